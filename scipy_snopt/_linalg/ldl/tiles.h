/* The innermost loop of the LDLᵀ factorization, in C because Cython cannot compile a function for two instruction
   sets. Each version does the same operations on an entry in the same order, so their results are the same.

   subtract_tiles does target[places[i], places[j]] -= Σ a[i, k] b[j, k] over k < depth, for j < across and
   j <= i < below. `a` and `target` are stored by columns, `stride` and `height` apart. `b` is stored in strips of
   TILE_WIDTH values of j, each by k. `places` ascend. Whole tiles are read, so `a` must be followed by TILE_PADDING
   numbers, and some entries above the target's diagonal change too. */

#include <stddef.h>

enum { TILE_WIDTH = 4, TILE_PADDING = 8 };

#define TILE_PARAMETERS \
    const double *a, ptrdiff_t stride, const double *b, int below, int across, int depth, \
    double *target, ptrdiff_t height, const int *places
#define TILE_ARGUMENTS a, stride, b, below, across, depth, target, height, places

static void subtract_tiles_portably(TILE_PARAMETERS)
{
#ifdef __GNUC__
    typedef double Lanes __attribute__((vector_size(16), aligned(8), may_alias));
#else
    typedef double Lanes;
#endif
#include "tile_loop.h"
}

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)

__attribute__((target("avx"))) static void subtract_tiles_with_avx(TILE_PARAMETERS)
{
    typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
#include "tile_loop.h"
}

static void subtract_tiles(TILE_PARAMETERS)
{
    if (__builtin_cpu_supports("avx"))
        subtract_tiles_with_avx(TILE_ARGUMENTS);
    else
        subtract_tiles_portably(TILE_ARGUMENTS);
}

#else
#define subtract_tiles subtract_tiles_portably
#endif
