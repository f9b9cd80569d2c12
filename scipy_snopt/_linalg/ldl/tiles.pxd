cdef extern from "scipy_snopt/_linalg/ldl/tiles.h" nogil:
    enum: TILE_WIDTH, TILE_PADDING

    void subtract_tiles(
        const double* a, Py_ssize_t stride, const double* b, int below, int across, int depth,
        double* target, Py_ssize_t height, const int* places
    )
