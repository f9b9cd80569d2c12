/* The body of the functions in tiles.h. A tile is two `Lanes` high, so that its sums stay in eight registers. */

enum { TILE_HEIGHT = 2 * sizeof(Lanes) / sizeof(double) };

for (int top = 0; top < below; top += TILE_HEIGHT) {
    const int *place = places + top;
    const int rows = below - top < TILE_HEIGHT ? below - top : TILE_HEIGHT;
    const int is_unbroken = place[rows - 1] - place[0] == TILE_HEIGHT - 1 && rows == TILE_HEIGHT;
    for (int left = 0; left < across && left < top + rows; left += TILE_WIDTH) {
        const double *strip = b + (ptrdiff_t)left * depth;
        Lanes sums[TILE_WIDTH][2];
        for (int j = 0; j < TILE_WIDTH; j++)
            for (int i = 0; i < 2; i++)
                sums[j][i] = ((const Lanes *)(a + top))[i] * strip[j];
        for (int k = 1; k < depth; k++)
            for (int j = 0; j < TILE_WIDTH; j++)
                for (int i = 0; i < 2; i++)
                    sums[j][i] += ((const Lanes *)(a + top + k * stride))[i] * strip[k * TILE_WIDTH + j];
        for (int j = 0; j < TILE_WIDTH && left + j < across; j++) {
            double *column = target + places[left + j] * height;
            if (is_unbroken)
                for (int i = 0; i < 2; i++)
                    ((Lanes *)(column + place[0]))[i] -= sums[j][i];
            else
                for (int i = 0; i < rows; i++)
                    column[place[i]] -= ((const double *)sums[j])[i];
        }
    }
}
