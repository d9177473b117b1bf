/* Flies spoiled tables on spoiled calls, for the sanitizers to watch.
 *
 *     fuzz table.bin calls.bin ROUNDS
 *
 * Each table gets a checksum that fits it, so that the checks behind the checksum are reached.
 * A call is eight doubles: the time, the fix and Cb.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drag_guidance.h"

static uint64_t seed = 1;

static uint32_t drawn(uint32_t below)
{
    seed = seed * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(seed >> 33) % below;
}

static double spoiled(double value)
{
    const double junk[] = {0, -value, NAN, INFINITY, 1e308, 1e-310, value * 1.001, value + 900, 1e14};
    return junk[drawn(sizeof junk / sizeof *junk)];
}

static void seal(uint8_t *table, uint32_t bytes)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (uint32_t k = 0; k < 8 * (bytes - 4); k++) {
        crc ^= k % 8 ? 0 : table[k / 8];
        crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
    }
    crc = ~crc;
    memcpy(table + bytes - 4, &crc, 4);
}

static void spoil(uint8_t *table, uint32_t bytes)
{
    const uint32_t columns = 24 + 8 * DG_NUMBERS, kind = drawn(4);
    if (kind < 2) {
        table[drawn(kind ? bytes : columns + 34 * DG_COLUMNS)] = (uint8_t)drawn(256);
        return;
    }
    double number;
    uint8_t *at = table + (kind == 2 ? 24 + 8 * drawn(DG_NUMBERS)
                                     : columns + 17 * drawn(2 * DG_COLUMNS) + 8 * drawn(2));
    memcpy(&number, at, 8);
    number = spoiled(number);
    memcpy(at, &number, 8);
}

int main(int count, char **arguments)
{
    static uint8_t original[1 << 15];
    static double calls[4000][8];
    FILE *tables = count == 4 ? fopen(arguments[1], "rb") : NULL;
    FILE *recorded = count == 4 ? fopen(arguments[2], "rb") : NULL;
    if (tables == NULL || recorded == NULL) {
        return 2;
    }
    const uint32_t bytes = (uint32_t)fread(original, 1, sizeof original, tables);
    const uint32_t steps = (uint32_t)fread(calls, sizeof *calls, 4000, recorded);
    long accepted = 0;
    fclose(tables);
    fclose(recorded);
    for (long round = atol(arguments[3]); round > 0; round--) {
        const uint32_t size = drawn(10) ? bytes : 4 + drawn(bytes - 4);
        uint8_t *table = malloc(size); /* exactly, so that one byte too far is caught */
        dg_state *law = malloc(sizeof *law);
        memcpy(table, original, size);
        for (uint32_t k = size == bytes ? drawn(4) : 0; k > 0; k--) {
            spoil(table, size);
        }
        if (size >= 16) {
            memcpy(table + 8, &size, 4);
        }
        seal(table, size);
        dg_init(law);
        if (dg_load(law, table, size) == DG_OK) {
            double least, most, call[8], cb;
            memcpy(&least, table + 24 + 8 * 5, 8);
            memcpy(&most, table + 24 + 8 * 6, 8);
            accepted++;
            for (uint32_t k = drawn(steps), last = k + 60; k < steps && k < last; k++) {
                memcpy(call, calls[k], sizeof call);
                if (drawn(8) == 0) {
                    const uint32_t which = drawn(8);
                    call[which] = spoiled(call[which]);
                }
                dg_step(law, call[0], drawn(10) ? call + 1 : NULL, call[7], &cb);
                dg_report report;
                dg_telemetry(law, &report);
                if (!(dg_next_fix_s(law) >= 0)) {
                    printf("The receiver's sleep is no time in round %ld.\n", round);
                    return 1;
                }
                if (!(least <= cb && cb <= most)) {
                    printf("Cb %g is out of range in round %ld.\n", cb, round);
                    return 1;
                }
            }
            dg_load(law, original, bytes);
        }
        free(table);
        free(law);
    }
    printf("%ld accepted\n", accepted);
    return 0;
}
