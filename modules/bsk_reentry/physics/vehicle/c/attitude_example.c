/* Replays the test vectors through the attitude law, as your attitude loop would call it.
 *
 *     cc -std=c99 attitude_example.c drag_attitude.c -lm -o attitude_example
 *     ./attitude_example example_attitude.bin attitude_vectors.csv
 *
 * Each row of the vectors is a da_input, the right status, and the right da_output.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "drag_attitude.h"

#define STATUS 18 /* the cell that follows the input */
#define CELLS 27
#define TOLERANCE 1e-7 /* math libraries round differently */

/* Reads a row's numbers, with NaN for an empty cell. Returns 0 at the end of the file. */
static int read_cells(FILE *file, double cells[CELLS])
{
    char line[1024], *at = line;
    if (fgets(line, sizeof line, file) == NULL) {
        return 0;
    }
    for (int k = 0; k < CELLS; k++) {
        char *end;
        const double number = strtod(at, &end);
        cells[k] = end == at ? NAN : number;
        at = *end == ',' ? end + 1 : end;
    }
    return 1;
}

static int agree(const double *given, const double *right, int count, double sign)
{
    for (int k = 0; k < count; k++) {
        if (!(fabs(given[k] - sign * right[k]) < TOLERANCE)) {
            return 0;
        }
    }
    return 1;
}

/* Returns how many steps were wrong, or -1 if there were none to take. */
static long replay(da_state *law, FILE *vectors)
{
    double c[CELLS];
    long steps = 0, wrong = 0;
    read_cells(vectors, c); /* the names of the columns */
    while (read_cells(vectors, c)) {
        const da_input in = {.gps_s = c[0],
                             .r = {c[1], c[2], c[3]},
                             .v = {c[4], c[5], c[6]},
                             .q = {c[7], c[8], c[9], c[10]},
                             .rate = {c[11], c[12], c[13]},
                             .wheels = {c[14], c[15], c[16]},
                             .cb_wanted = c[17]};
        da_output out;
        const da_status status = da_step(law, &in, &out);
        /* In flight: track out.q and out.rate, give out.cb_now to dg_step, and log the status. */
        const double *q = &c[STATUS + 1], *rate = q + 4, *cb_now = rate + 3;
        steps++;
        if ((double)status != c[STATUS] || !(agree(out.q, q, 4, 1) || agree(out.q, q, 4, -1))
            || !agree(out.rate, rate, 3, 1) || !agree(&out.cb_now, cb_now, 1, 1)) {
            wrong++;
            printf("Step %ld gave status %d, q (%.8f, %.8f, %.8f, %.8f) and Cb %.8f.\n", steps,
                   (int)status, out.q[0], out.q[1], out.q[2], out.q[3], out.cb_now);
        }
    }
    printf("%ld steps, %ld wrong.\n", steps, wrong);
    return steps > 0 ? wrong : -1;
}

int main(int count, char **arguments)
{
    static uint8_t data[DA_DATA_BYTES + 1]; /* the byte to spare shows up a file that is too long */
    static da_state law;
    FILE *binary = count == 3 ? fopen(arguments[1], "rb") : NULL;
    FILE *vectors = count == 3 ? fopen(arguments[2], "r") : NULL;
    if (binary == NULL || vectors == NULL) {
        fprintf(stderr, "Give two files that can be read: example_attitude.bin and "
                        "attitude_vectors.csv.\n");
        return 2;
    }
    da_init(&law);
    const da_status loaded = da_load(&law, data, (uint32_t)fread(data, 1, sizeof data, binary));
    if (loaded != DA_OK) {
        fprintf(stderr, "The data were refused with status %d.\n", (int)loaded);
    }
    const int failed = loaded != DA_OK || replay(&law, vectors) != 0;
    fclose(binary);
    fclose(vectors);
    return failed;
}
