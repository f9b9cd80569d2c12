#!/usr/bin/env bash
# Cross-compiles a wheel on x86-64 Linux, and runs pytest on it: emulate.sh windows|arm [ARGS].
# The other system's Python comes from conda-forge. Everything is kept in build/windows or build/arm.
set -euo pipefail
cd "$(dirname "$0")/.."
target=$1
shift
work=$PWD/build/$target
prefix=$work/python
version=3.12
abi=312

case "$target" in
    windows)
        debian="wine wine64 gcc-mingw-w64-x86-64-win32"
        emulator=wine compiler=x86_64-w64-mingw32-gcc system=windows cpu=x86_64
        conda_platform=win-64 platform=win-amd64 tag=win_amd64 wheel_platforms="--platform=win_amd64"
        suffix=.cp$abi-win_amd64.pyd links_python=true
        headers=include library=python$abi.dll packages=Lib/site-packages
        export WINEPREFIX="$work/wine" WINEDEBUG=-all WINEDLLOVERRIDES="mscoree=;mshtml=;ucrtbase=n,b"
        export WINEPATH="Z:$prefix/Scripts;Z:$prefix/Library/bin"
        # Pipes serve as standard streams under Wine, whatever ours are.
        python() { true | wine "$prefix/python.exe" "$@" 2>&1 | cat; }
        ;;
    arm)
        debian="qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross libstdc++6-arm64-cross"
        emulator=qemu-aarch64 compiler=aarch64-linux-gnu-gcc system=linux cpu=aarch64
        conda_platform=linux-aarch64 platform=linux-aarch64 tag=linux_aarch64
        wheel_platforms="--platform=manylinux_2_28_aarch64 --platform=manylinux2014_aarch64"
        suffix=.cpython-$abi-aarch64-linux-gnu.so links_python=false
        headers=include/python$version library=bin/python$version packages=lib/python$version/site-packages
        # The kernel cannot start an Arm program, so sys.executable has to be a script that calls qemu.
        python() { "$prefix/bin/emulated" "$@"; }
        ;;
esac

for program in micromamba "$emulator" "$compiler"; do
    if ! command -v "$program" >/dev/null; then
        echo "./develop $target cannot find $program. It needs micromamba, and these Debian packages: $debian" >&2
        exit 2
    fi
done

prepare_windows() {
    rm "$prefix/DLLs/_wmi.pyd" # it crashes Wine 8, and Python does without it
    wine winecfg -v win10
}

prepare_arm() {
    cat >"$prefix/bin/emulated" <<END
#!/bin/sh
exec qemu-aarch64 -cpu neoverse-n1 -L /usr/aarch64-linux-gnu -0 "\$0" "$prefix/bin/python$version" "\$@"
END
    chmod +x "$prefix/bin/emulated"
}

if [ ! -e "$work/prepared" ]; then
    rm -rf "$work"
    "${PYTHON:-python3}" -m venv "$work/tools"
    "$work/tools/bin/pip" install --quiet "meson>=1.10" meson-python ninja "Cython>=3.3,<3.4" wheel
    micromamba create --yes --quiet --no-pyc --channel conda-forge --platform "$conda_platform" --prefix "$prefix" \
        "python=$version"
    # pip reads the conditions on a dependency for this system, and so misses colorama and tzdata.
    # shellcheck disable=SC2086
    "$work/tools/bin/pip" install --quiet --upgrade --target "$prefix/$packages" $wheel_platforms --python-version "$version" \
        --only-binary :all: pip numpy scipy casadi matplotlib pandas pytest colorama tzdata
    "prepare_$target"
    touch "$work/prepared"
fi

cat >"$work/cross.ini" <<END
[binaries]
c = '$compiler'
[host_machine]
system = '$system'
cpu_family = '$cpu'
cpu = '$cpu'
endian = 'little'
END

# PEP 739's description of a Python that the build cannot run.
cat >"$work/build-details.json" <<END
{
  "schema_version": "1.0",
  "base_prefix": "$prefix",
  "platform": "$platform",
  "language": {"version": "$version"},
  "implementation": {"name": "cpython"},
  "abi": {"flags": [], "extension_suffix": "$suffix", "stable_abi_suffix": ""},
  "libpython": {"dynamic": "$library", "link_extensions": $links_python},
  "c_api": {"headers": "$headers"}
}
END

echo "Compiling for $target. The first time takes a few minutes." >&2
rm -f "$work"/*.whl
PATH="$work/tools/bin:$PATH" pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$work" \
    -Cbuild-dir="$work/compiled" -Csetup-args=--cross-file="$work/cross.ini" \
    -Csetup-args=-Dpython.build_config="$work/build-details.json" -Csetup-args=-Doptimization=1 .
wheel=$("$work/tools/bin/wheel" tags --remove --python-tag "cp$abi" --abi-tag "cp$abi" --platform-tag "$tag" "$work"/*.whl)
python -m pip install --quiet --no-index --no-deps --force-reinstall "build/$target/$wheel"
python -P -m pytest "$@"
