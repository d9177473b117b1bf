/* Replays the test vectors through the law, as your flight loop would call it.
 *
 *     cc -std=c99 example.c drag_guidance.c -lm -o example
 *     ./example example_table.bin vectors.csv
 *
 * Each row of the vectors is a call and its right answer. A row without a fix has six empty cells.
 * Some inputs are "nan" or "inf", which a compiler that ignores such numbers gets wrong.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "drag_guidance.h"

#define CELLS 12
#define TOLERANCE 1e-5 /* [m^2/kg]: math libraries round differently */

/* Reads a row's numbers. Returns how many cells had one, which is 0 at the end of the file. */
static int read_row(FILE *file, double cells[CELLS])
{
    char line[512], *at = line;
    if (fgets(line, sizeof line, file) == NULL) {
        return 0;
    }
    int count = 0;
    for (int k = 0; k < CELLS; k++) {
        char *end;
        cells[k] = strtod(at, &end);
        count += end != at;
        at = *end == ',' ? end + 1 : end;
    }
    return count;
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

    /* gps_s, the fix and cb_now; then the right status, cb_wanted, longitude of entry and sleep */
    double row[CELLS];
    long steps = 0, wrong = 0;
    read_row(vectors, row); /* the names of the columns */
    for (int filled; (filled = read_row(vectors, row)) > 0; steps++) {
        double cb_wanted;
        dg_report report;
        const dg_status status = dg_step(&law, row[0], filled == CELLS ? &row[1] : NULL, row[7], &cb_wanted);
        const double sleep_s = dg_next_fix_s(&law);
        dg_telemetry(&law, &report);
        /* In flight: move the device to cb_wanted, switch the receiver, and send the report. */
        const double east = remainder(report.entry_lon_deg - row[10], 360);
        if ((double)status != row[8] || !(fabs(cb_wanted - row[9]) < TOLERANCE) || !(fabs(east) < 0.01)
            || !(fabs(sleep_s - row[11]) < 0.01)) {
            wrong++;
            printf("Step %ld gave %d, %.7f, %.3f and %.2f, not %.0f, %.7f, %.3f and %.2f.\n", steps + 1,
                   (int)status, cb_wanted, report.entry_lon_deg, sleep_s, row[8], row[9], row[10], row[11]);
        }
    }
    fclose(vectors);
    printf("%ld steps, %ld wrong.\n", steps, wrong);
    return steps == 0 || wrong > 0;
}
