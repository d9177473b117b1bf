/* Replays the test vectors through the law, as your flight loop would call it.
 *
 *     cc -std=c99 example.c drag_guidance.c -lm -o example
 *     ./example example_table.bin vectors.csv
 *
 * Each row of the vectors is a call and its right answer. A row without a fix has six empty cells.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "drag_guidance.h"

#define CELLS 10
#define TOLERANCE 1e-5 /* [m^2/kg]: math libraries round differently */

/* Reads a row's numbers, with NaN for an empty cell. Returns 0 at the end of the file. */
static int read_row(FILE *file, double cells[CELLS])
{
    char line[512], *at = line;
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

int main(int count, char **arguments)
{
    static uint8_t table[1 << 20]; /* 16 kB holds two weeks. It must outlive the flight. */
    static dg_state law;
    FILE *binary = count == 3 ? fopen(arguments[1], "rb") : NULL;
    FILE *vectors = count == 3 ? fopen(arguments[2], "r") : NULL;
    if (binary == NULL || vectors == NULL) {
        fprintf(stderr, "Give two files that can be read: example_table.bin and vectors.csv.\n");
        return 2;
    }
    const uint32_t bytes = (uint32_t)fread(table, 1, sizeof table, binary);
    fclose(binary);

    dg_init(&law);
    const dg_status loaded = dg_load(&law, table, bytes);
    if (loaded != DG_OK) {
        fprintf(stderr, "The table was refused with status %d.\n", (int)loaded);
        fclose(vectors);
        return 1;
    }

    double row[CELLS]; /* gps_s, the fix, cb_now, and then the right status and cb_wanted */
    long steps = 0, wrong = 0;
    read_row(vectors, row); /* the names of the columns */
    while (read_row(vectors, row)) {
        double cb_wanted;
        const double *fix = isnan(row[1]) ? NULL : &row[1];
        const dg_status status = dg_step(&law, row[0], fix, row[7], &cb_wanted);
        /* In flight: tell the device to move to cb_wanted, and put the status in telemetry. */
        steps++;
        if ((double)status != row[8] || !(fabs(cb_wanted - row[9]) < TOLERANCE)) {
            wrong++;
            printf("Step %ld gave status %d and Cb %.7f, not %.0f and %.7f.\n", steps, (int)status,
                   cb_wanted, row[8], row[9]);
        }
    }
    fclose(vectors);
    printf("%ld steps, %ld wrong.\n", steps, wrong);
    return steps == 0 || wrong > 0;
}
