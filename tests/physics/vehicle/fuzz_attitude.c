/* Flies spoiled data on spoiled inputs, for the sanitizers to watch.
 *
 *     fuzz attitude.bin inputs.bin ROUNDS
 *
 * The law's source is included, so that its own checksum can seal the spoiled data, and the checks
 * behind that checksum are reached.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "drag_attitude.c"

#define INPUTS 2000
#define STEPS 100

static uint32_t below(uint32_t limit) { return (uint32_t)rand() % limit; }

static double junk_for(double value)
{
    const double junk[] = {0, NAN, INFINITY, 1e38, 1e-44, 2e-9, 9e8, -value, 1.001 * value,
                           value + 7};
    return junk[below(sizeof junk / sizeof *junk)];
}

static void spoil_data(uint8_t *data)
{
    const uint32_t kind = below(3);
    if (kind == 0) {
        data[below(DA_DATA_BYTES)] = (uint8_t)below(256);
        return;
    }
    const uint32_t at = below(kind == 1 ? RANGE_HEIGHTS : FLOATS);
    const float junk = (float)junk_for(number(data, at));
    memcpy(data + PREFIX_BYTES + 4 * at, &junk, sizeof junk);
}

static da_input spoiled_input(const da_input *in)
{
    double numbers[sizeof *in / sizeof(double)];
    da_input spoiled;
    memcpy(numbers, in, sizeof numbers);
    if (below(6) == 0) {
        double *one = &numbers[below(sizeof numbers / sizeof *numbers)];
        *one = below(10) ? junk_for(*one) : 1e308;
    }
    memcpy(&spoiled, numbers, sizeof spoiled);
    return spoiled;
}

/* Whether every answer is finite, with a unit quaternion from the first step that was taken. */
static int flies(da_state *law, const da_input *inputs)
{
    for (uint32_t k = 0; k < STEPS; k++) {
        const da_input in = spoiled_input(&inputs[k]);
        da_output out;
        da_step(law, &in, &out);
        const double square = dot(vector_of(out.q), vector_of(out.q)) + out.q[3] * out.q[3];
        const double rest = norm(vector_of(out.rate)) + out.cb_now;
        if (!(fabs(square - law->started) < 1e-9 && isfinite(rest))) {
            return 0;
        }
    }
    return 1;
}

static int fill(void *memory, size_t bytes, const char *path)
{
    FILE *file = fopen(path, "rb");
    return file != NULL && fread(memory, bytes, 1, file) == 1 && fclose(file) == 0;
}

int main(int count, char **arguments)
{
    static uint8_t original[DA_DATA_BYTES];
    static da_input inputs[INPUTS];
    if (count != 4 || !fill(original, sizeof original, arguments[1])
        || !fill(inputs, sizeof inputs, arguments[2])) {
        return 2;
    }
    long accepted = 0;
    for (long round = atol(arguments[3]); round > 0; round--) {
        const uint32_t cut = 4 + below(below(2) ? 20 : DA_DATA_BYTES - 4);
        const uint32_t size = below(10) ? DA_DATA_BYTES : cut;
        uint8_t *data = malloc(size); /* exactly, so that one byte too far is caught */
        da_state law;
        memcpy(data, original, size);
        for (uint32_t k = size == DA_DATA_BYTES ? below(4) : 0; k > 0; k--) {
            spoil_data(data);
        }
        const uint32_t seal = checksum(data, size - 4);
        memcpy(data + size - 4, &seal, 4);
        da_init(&law);
        accepted += da_load(&law, data, size) == DA_OK;
        const int sound = flies(&law, inputs + below(INPUTS - STEPS));
        free(data);
        if (!sound) {
            printf("Round %ld gave no attitude.\n", round);
            return 1;
        }
    }
    printf("%ld accepted\n", accepted);
    return 0;
}
