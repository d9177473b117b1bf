/* The table law of bsk-reentry. It follows the package's gnc/control/table function by function.
 *
 * This is NOT qualified flight software. See drag_guidance.h and README.md.
 */
#include "drag_guidance.h"

#include <math.h>
#include <stddef.h>

/* Fails to compile where a double is not 64 bits wide, as on some 8-bit processors. */
typedef char dg_double_is_binary64[sizeof(double) == 8 ? 1 : -1];

/* The checks of every input count on comparisons with NaN being false. */
#if defined(__FAST_MATH__) || defined(_M_FP_FAST) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "drag_guidance.c needs NaN to be honoured: build it without -ffast-math, -Ofast and -ffinite-math-only."
#elif defined(__has_warning)
#if __has_warning("-Wnan-infinity-disabled") /* Clang's -fno-honor-nans sets no macro */
#pragma clang diagnostic error "-Wnan-infinity-disabled"
#endif
#endif

#define MU 3.986004415e14
#define EQUATORIAL_RADIUS 6378137.0
#define FLATTENING (1 / 298.257223563)
#define TAU 6.283185307179586

#define LONGEST_CALL 200.0   /* [s] */
#define TERMINAL_CALL 10.0   /* [s] */
#define MOST_SUBSTEPS 8
#define CRUISE_SUBSTEP 1800.0 /* [s] */
#define FINAL_SUBSTEP 100.0   /* [s] */
#define ORBIT 5400.0          /* [s], roughly */
#define SCATTER_TIME 600.0    /* [s] for which the table's own error stays alike */
#define AIR_TIME 3000.0       /* [s] over which the drag is averaged for the choice of an entry */
#define PLANE_TIME 43200.0    /* [s] over which the errors of the plane are averaged */
#define PLANE_KNOWN 10800.0   /* [s] in which the plane precesses by under a degree */
#define ECCENTRICITY 3000.0   /* [m]: the sigma of the radial error that cruise cannot see */
#define OFF_PLANE 0.03        /* [rad] out of the table's plane: another orbit */
#define FLAT 0.01             /* sin^2 of an inclination below which a tilt says little of the node */
#define IN_A_ROW 3            /* rejected fixes that agree with each other outvote the filter */
#define STALE_RADIAL_VELOCITY 4.7 /* [m/s] that a velocity half a second old is off by */
#define DAMPING 0.9           /* of the loop on lateness */
#define LOOK_AHEAD 200.0      /* [s] before the last move, from which the stop is predicted */
#define LOOKS 8u              /* at the height in that time, some 100 s apart */
#define NEAR_MISS 400.0       /* [m]: a dip to within this of the lowest height counts as a stop */
#define LEAST_ROOM 0.1        /* share of the planned drag that is taken to be in hand */

/* The numbers of the header, and the columns, in the table's order. */
enum {
    START_GPS_S, CONTROL_END_S, END_S, SPIN, J2_R2, CB_MIN, CB_MAX, CB_STEP, CB_SAFE, CB_FALL,
    STROKE_S, STOP_HEIGHT_M, TUMBLES, LAST_MOVE_S, POSITION_SIGMA_M, VELOCITY_SIGMA_M_S, MISS_M,
    BY_LATE, ASIDE_M, ASIDE_BY_LATE, LATE_GOAL_S, LATE_BY_NODE, LATE_BY_INCLINATION,
    LATE_ROOM_S, DRAG_SIGMA, DRAG_WALK_PER_S, DRAG_WALK_PER_SCALE_HEIGHT, GUST_SIGMA,
    GUST_TIME_S, FORCE_NOISE_M2_S3, GATE, RESPONSE_SHARE, SLOWEST_RESPONSE_S,
    FASTEST_RESPONSE_S, BRAKING_SHARE, DEADBAND, TERMINAL_S, WINDOW_SHARE, SHORTEST_WINDOW_S,
    WORTH_M, SWITCH_BAND, FINAL_SWITCH_BAND, DITHERED_STROKES, LATE_LIMIT_S, HEIGHT_LIMIT,
    TOLERANCE_M, STALL_S, CB_SLACK /* these follow the rows */
};
enum {
    TIME, PHASE, NODE, INCLINATION, RADIUS, RADIAL_VELOCITY, SPEED,
    LOG_RHO_V2, PROGRESS, SCALE_HEIGHT, SCATTER, CB_LOW, CB_HIGH,
    DMISS_DR, DMISS_DVR, DMISS_DVT, DMISS_DFAST, DMISS_DSLOW, DMISS_DCB
};
/* The filter's states. The first four are measured. */
enum { X_RADIUS, X_RADIAL_VELOCITY, X_SPEED, X_TIME_ERROR, X_SLOW_DENSITY, X_FAST_DENSITY, STATES, MEASURED = 4 };

/* ---- The table's bytes ------------------------------------------------------------------- */

#define MAGIC 0x42544744u /* "DGTB" */
#define MAX_BYTES 1048576u
#define PREFIX_BYTES 24u
#define COLUMN_BYTES 17u
#define COLUMNS_AT (PREFIX_BYTES + 8u * DG_NUMBERS)
#define ROWS_AT (COLUMNS_AT + 2u * DG_COLUMNS * COLUMN_BYTES)
#define LIMITS_BYTES (8u * DG_LIMITS)
#define LONGITUDES 360u
#define UNSAFE 128u /* the least cost of a longitude that is not a backup entry */
#define UNSTEERED 208u /* the cost of one that is as risky as an entry which is not steered */
#define CHECKSUM_BYTES 4u
#define FEWEST_ROWS 4u
#define WIDEST 6u
#define LARGEST 1e15

static uint64_t integer_at(const uint8_t *bytes, uint32_t width)
{
    uint64_t value = 0;
    for (uint32_t k = width; k > 0; k--) {
        value = value << 8 | bytes[k - 1];
    }
    return value;
}

static uint32_t word_at(const uint8_t *b)
{
    return (uint32_t)b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

static double double_at(const uint8_t *bytes)
{
    union { uint64_t bits; double value; } both;
    both.bits = (uint64_t)word_at(bytes + 4) << 32 | word_at(bytes);
    return both.value;
}

static double number_in(const uint8_t *table, uint32_t k)
{
    return double_at(table + PREFIX_BYTES + 8u * k);
}

/* A cell holds an integer, which counts its column's steps from its offset. */
static double steps_in(const uint8_t *table, const dg_section *section, uint32_t row, uint32_t column)
{
    const uint8_t *stored = table + section->rows_at + row * section->row_bytes;
    return (double)integer_at(stored + section->cell_at[column], section->width[column]);
}

static double scaled(const uint8_t *table, const dg_section *section, uint32_t column, double steps)
{
    const uint8_t *described = table + section->columns_at + column * COLUMN_BYTES;
    return double_at(described) + double_at(described + 8) * steps;
}

static double cell(const uint8_t *table, const dg_section *section, uint32_t row, uint32_t column)
{
    return scaled(table, section, column, steps_in(table, section, row, column));
}

/* CRC-32, as Ethernet and zlib have it. */
static uint32_t checksum(const uint8_t *bytes, uint32_t count)
{
    uint32_t crc = 0xFFFFFFFFu;
    for (uint32_t k = 0; k < count; k++) {
        crc ^= bytes[k];
        for (uint32_t bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ ((crc & 1u) ? 0xEDB88320u : 0u);
        }
    }
    return ~crc;
}

static dg_status check_prefix(const uint8_t *table, uint32_t bytes)
{
    if (table == NULL || bytes < ROWS_AT + CHECKSUM_BYTES || bytes > MAX_BYTES) {
        return DG_DAMAGED;
    }
    if (word_at(table) != MAGIC) {
        return DG_FOREIGN;
    }
    const uint32_t body = bytes - CHECKSUM_BYTES;
    if (word_at(table + 8) != bytes || checksum(table, body) != word_at(table + body)) {
        return DG_DAMAGED;
    }
    if (word_at(table + 4) < 1 || word_at(table + 4) > DG_FORMAT) {
        return DG_FOREIGN;
    }
    const uint32_t cruise = word_at(table + 16), final = word_at(table + 20);
    if (final < FEWEST_ROWS || (cruise > 0 && cruise < FEWEST_ROWS)) {
        return DG_DAMAGED;
    }
    return cruise > bytes || final > bytes ? DG_DAMAGED : DG_OK;
}

/* Lays out both sections. Returns where their rows end, or 0 if the table is not that long. */
static uint32_t lay_out(const uint8_t *table, uint32_t bytes, dg_section sections[2])
{
    uint32_t at = ROWS_AT; /* at most 114 bytes in each of 2^21 rows, so it cannot overflow */
    for (uint32_t k = 0; k < 2; k++) {
        dg_section *section = &sections[k];
        section->columns_at = COLUMNS_AT + k * DG_COLUMNS * COLUMN_BYTES;
        section->rows_at = at;
        section->rows = word_at(table + 16 + 4 * k);
        section->row_bytes = 0;
        for (uint32_t column = 0; column < DG_COLUMNS; column++) {
            const uint8_t *described = table + section->columns_at + column * COLUMN_BYTES;
            const double offset = double_at(described), step = double_at(described + 8);
            if (!(fabs(offset) < LARGEST && fabs(step) < LARGEST && described[16] <= WIDEST)) {
                return 0;
            }
            section->cell_at[column] = (uint8_t)section->row_bytes;
            section->width[column] = described[16];
            section->row_bytes += described[16];
        }
        at += section->rows * section->row_bytes;
    }
    const uint32_t rest = bytes - CHECKSUM_BYTES - at;
    const int fits = word_at(table + 4) == 1 ? rest == 0
                                             : rest == LIMITS_BYTES || rest == LIMITS_BYTES + LONGITUDES;
    return fits ? at : 0;
}

/* The header's number k, or one of those after the rows, which format 1 does not have. */
static double any_number_in(const uint8_t *table, uint32_t rows_end, uint32_t k)
{
    static const double of_format_1[DG_LIMITS] = {50e3, 300.0, 0.02};
    if (k < DG_NUMBERS) {
        return number_in(table, k);
    }
    return word_at(table + 4) == 1 ? of_format_1[k - DG_NUMBERS] : double_at(table + rows_end + 8u * (k - DG_NUMBERS));
}

static int header_is_sound(const uint8_t *table, uint32_t rows_end)
{
    for (uint32_t k = 0; k < DG_NUMBERS + DG_LIMITS; k++) {
        const double number = any_number_in(table, rows_end, k);
        const int positive = k >= DRAG_SIGMA || k == CB_MIN || k == CB_FALL
                             || k == POSITION_SIGMA_M || k == VELOCITY_SIGMA_M_S;
        const int signless = k == CB_STEP || k == STROKE_S || k == LATE_ROOM_S;
        if (!(fabs(number) < LARGEST) || (positive && number <= 0) || (signless && number < 0)) {
            return 0;
        }
    }
    const double least = number_in(table, CB_MIN), most = number_in(table, CB_MAX);
    const double safe = number_in(table, CB_SAFE);
    return least < most && least <= safe && safe <= most;
}

static int rows_rise(const uint8_t *table, const dg_section *section)
{
    for (uint32_t row = 1; row < section->rows; row++) {
        for (uint32_t column = TIME; column <= PHASE; column++) {
            if (!(cell(table, section, row, column) > cell(table, section, row - 1, column))) {
                return 0;
            }
        }
    }
    return 1;
}

/* ---- The reference between the rows ------------------------------------------------------ */

/* The first of four rows, and their weights in the cubic through them. */
typedef struct {
    uint32_t row;
    double weight[4];
} place;

/* What is not a number becomes the low end. */
static double clip(double value, double low, double high)
{
    return value > low ? (value < high ? value : high) : low;
}

static double least_of(double a, double b) { return b < a ? b : a; }

static double most_of(double a, double b) { return b > a ? b : a; }

static double squared(double a) { return a * a; }

static double bounded_exp(double x) { return exp(clip(x, -3.0, 3.0)); }

/* A math library's log, sin and cos take 11 kB for their tables, and for angles far beyond any
 * here. These series are good to 1e-13. */

static double series(const double *terms, uint32_t count, double z)
{
    const double z2 = z * z;
    double sum = terms[0];
    for (uint32_t k = 1; k < count; k++) {
        sum = sum * z2 + terms[k];
    }
    return sum * z;
}

/* Of a positive number. */
static double ln(double x)
{
    static const double artanh[] = {1.0 / 15, 1.0 / 13, 1.0 / 11, 1.0 / 9, 1.0 / 7, 1.0 / 5, 1.0 / 3, 1};
    int twos;
    const double m = frexp(x, &twos) * 1.4142135623730951;
    return 2 * series(artanh, 8, (m - 1) / (m + 1)) + (twos - 0.5) * 0.6931471805599453;
}

static double sin_of(double angle)
{
    static const double taylor[] = {1.0 / 355687428096000, -1.0 / 1307674368000, 1.0 / 6227020800,
                                    -1.0 / 39916800, 1.0 / 362880, -1.0 / 5040, 1.0 / 120, -1.0 / 6, 1};
    const double z = angle - TAU * floor(angle * (1 / TAU) + 0.25); /* from -90 to 270 degrees */
    return series(taylor, 9, z > TAU / 4 ? TAU / 2 - z : z);
}

static double cos_of(double angle) { return sin_of(angle + TAU / 4); }

/* A cell of the section that the flight is in. */
static double at_row(const dg_state *s, uint32_t row, uint32_t column)
{
    return cell(s->table, &s->section[s->final], row, column);
}

static uint32_t last_row(const dg_state *s) { return s->section[s->final].rows - 1; }

static uint32_t row_before(const dg_state *s, uint32_t column, double x)
{
    const dg_section *section = &s->section[s->final];
    const uint8_t *described = s->table + section->columns_at + column * COLUMN_BYTES;
    const double steps = (x - double_at(described)) / double_at(described + 8);
    uint32_t low = 0, high = last_row(s);
    for (uint32_t halving = 0; halving < 32 && high - low > 1; halving++) {
        const uint32_t middle = (low + high) / 2;
        if (steps_in(s->table, section, middle, column) <= steps) {
            low = middle;
        } else {
            high = middle;
        }
    }
    return low;
}

/* Where a rising column has the value x. Beyond the section, that is its nearer end. */
static void find(const dg_state *s, uint32_t column, double x, place *found)
{
    x = clip(x, at_row(s, 0, column), at_row(s, last_row(s), column));
    uint32_t k = row_before(s, column, x);
    k = k > 0 ? k - 1 : 0;
    k = k < last_row(s) - 3 ? k : last_row(s) - 3;
    const double a = x - at_row(s, k, column), b = x - at_row(s, k + 1, column);
    const double c = x - at_row(s, k + 2, column), d = x - at_row(s, k + 3, column);
    found->row = k;
    found->weight[0] = b * c * d / ((b - a) * (c - a) * (d - a));
    found->weight[1] = a * c * d / ((a - b) * (c - b) * (d - b));
    found->weight[2] = a * b * d / ((a - c) * (b - c) * (d - c));
    found->weight[3] = a * b * c / ((a - d) * (b - d) * (c - d));
}

static double value(const dg_state *s, const place *where, uint32_t column)
{
    const dg_section *section = &s->section[s->final];
    double steps = 0; /* the weights add up to 1, so their mean is scaled only once */
    for (uint32_t k = 0; k < 4 && section->width[column] > 0; k++) {
        steps += where->weight[k] * steps_in(s->table, section, where->row + k, column);
    }
    return scaled(s->table, section, column, steps);
}

/* The integral of Cb over time. Cb is constant between rows, so it is linear. */
static double integral_of_cb(const dg_state *s, double t)
{
    const uint32_t k = row_before(s, TIME, t);
    const double early = at_row(s, k, TIME), before = at_row(s, k, PROGRESS);
    return before + (t - early) / (at_row(s, k + 1, TIME) - early) * (at_row(s, k + 1, PROGRESS) - before);
}

static double planned_cb(const dg_state *s, double start, double span)
{
    return (integral_of_cb(s, start + span) - integral_of_cb(s, start)) / span;
}

/* ---- From a fix to its place in the orbit's plane ---------------------------------------- */

typedef struct {
    double phase, radius, v_r, speed;
    double towards_node, ahead; /* the tilts [rad] of the fix's own mean plane */
} polar;

static double dot(const double a[3], const double b[3])
{
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

static void inertial_velocity(double spin, const double fix[6], double velocity[3])
{
    velocity[0] = fix[3] - spin * fix[1];
    velocity[1] = fix[4] + spin * fix[0];
    velocity[2] = fix[5];
}

/* In the plane whose ascending node is at this Earth-fixed longitude. */
static void in_plane(const double r[6], double spin, double j2_r2, double node, double inclination,
                     polar *out)
{
    double v[3];
    inertial_velocity(spin, r, v);
    const double cosine = cos_of(inclination), sine = sin_of(inclination);
    const double p[3] = {cos_of(node), sin_of(node), 0.0};
    const double q[3] = {-p[1] * cosine, p[0] * cosine, sine};
    const double normal[3] = {r[1] * v[2] - r[2] * v[1], r[2] * v[0] - r[0] * v[2],
                              r[0] * v[1] - r[1] * v[0]};
    const double radius = sqrt(dot(r, r)), momentum = sqrt(dot(normal, normal));
    const double x = dot(r, p), y = dot(r, q);
    const double wobble = 0.75 * j2_r2 / squared(radius) * sine * cosine / (x * x + y * y);
    out->phase = atan2(y, x);
    out->radius = radius;
    out->v_r = dot(r, v) / radius;
    out->speed = momentum / radius;
    out->towards_node = dot(normal, p) / momentum - wobble * 2 * x * y;
    out->ahead = dot(normal, q) / momentum + wobble * (x * x - y * y);
}

static int is_off_plane(const polar *o)
{
    return !(squared(o->towards_node) + squared(o->ahead) < squared(OFF_PLANE));
}

/* The semi-major axis [m] of the orbit's energy, with J2's part of it. */
static double mean_axis(double j2_r2, double sin2_i, const polar *o)
{
    const double bulge = j2_r2 / (o->radius * o->radius * o->radius) * (3 * sin2_i * squared(sin_of(o->phase)) - 1);
    return 1 / (2 / o->radius - (squared(o->v_r) + squared(o->speed)) / MU - bulge);
}

/* To the circular orbit of the same energy and mean longitude, to first order in J2. */
static void to_mean_orbit(double j2_r2, double inclination, polar *o)
{
    const double oblateness = j2_r2 / squared(o->radius), sin2_i = squared(sin_of(inclination));
    const double inverse_axis = 2 / o->radius - (squared(o->v_r) + squared(o->speed)) / MU;
    const double e_cos = 1 - o->radius * inverse_axis;
    const double e_sin = o->radius * o->v_r * sqrt(inverse_axis / MU);
    const double centre =
        2 * atan2(e_sin, 1 + sqrt(1 - squared(e_cos) - squared(e_sin)) - e_cos) + e_sin;
    o->radius = mean_axis(j2_r2, sin2_i, o);
    o->phase = o->phase - centre - 9.0 / 8 * oblateness * sin2_i * sin_of(2 * o->phase);
    o->v_r = 0;
    o->speed = sqrt(MU / o->radius);
}

/* Whether a fix could be of a low, nearly circular orbit. What is not a number fails. */
static int is_an_orbit(double spin, const double fix[6])
{
    double v[3];
    inertial_velocity(spin, fix, v);
    const double radius = sqrt(dot(fix, fix)), energy = dot(v, v) * radius / MU;
    return radius > 6.4e6 && radius < 8.5e6 && energy > 0.3 && energy < 1.3
           && fabs(dot(fix, v)) < 0.2 * radius * sqrt(dot(v, v));
}

/* ---- The density filter ------------------------------------------------------------------ */

typedef struct {
    double per_radius, rate, per_rate, v_r, span, cosine, sine, fade; /* a division takes twice as long */
} half_step;

/* Takes up the table knowing nothing: until the first fix the flight is taken to be on it. */
static void restart(dg_state *s, double t)
{
    for (uint32_t i = 0; i < STATES; i++) {
        s->x[i] = 0;
        for (uint32_t j = 0; j < STATES; j++) {
            s->p[i][j] = 0;
        }
    }
    s->mean_drag = 0;
    s->late_goal = s->header[LATE_GOAL_S];
    s->plan_time = s->time = s->fix_time = s->wake_time = t;
    s->final = s->section[0].rows == 0;
    s->noise_scale = 1;
    s->entry_late = s->late_goal;
    s->entry_shift = -s->header[SPIN] * s->late_goal;
    s->turn = s->node_error = s->overshoot = s->air = 0;
    s->fixes = s->agreeing = s->off_plane = 0;
    s->on_backup = s->doubts = s->will_miss = s->has_dipped = 0;
}

static double response_time(const dg_state *s)
{
    const double *h = s->header;
    const double response = h[RESPONSE_SHARE] * (h[CONTROL_END_S] - s->plan_time);
    return clip(response, h[FASTEST_RESPONSE_S], h[SLOWEST_RESPONSE_S]);
}

static double axis_error(const double x[STATES], double rate)
{
    return 2 * (x[X_RADIUS] + x[X_SPEED] / rate);
}

/* The closed solution of Hill's equations, with phase for the independent variable. */
static void drift(double x[STATES], const half_step *o)
{
    const double axis = 2 * (x[X_RADIUS] + x[X_SPEED] * o->per_rate);
    const double was_high = x[X_RADIUS] - axis, rising = x[X_RADIAL_VELOCITY] * o->per_rate;
    const double high = was_high * o->cosine + rising * o->sine;
    const double risen = rising * o->cosine - was_high * o->sine;
    const double later = (1.5 * axis * o->span - 2 * (risen - rising) * o->per_rate) * o->per_radius;
    x[X_RADIUS] = axis + high + o->v_r * later;
    x[X_RADIAL_VELOCITY] = o->rate * risen;
    x[X_SPEED] = -o->rate * (axis / 2 + high);
    x[X_TIME_ERROR] += later;
    x[X_FAST_DENSITY] *= o->fade;
}

static void kick(double x[STATES], double loss, double slope)
{
    x[X_RADIAL_VELOCITY] -= loss * slope;
    x[X_SPEED] -= loss;
}

static void transpose(double p[STATES][STATES])
{
    for (uint32_t i = 0; i < STATES; i++) {
        for (uint32_t j = 0; j < i; j++) {
            const double kept = p[i][j];
            p[i][j] = p[j][i];
            p[j][i] = kept;
        }
    }
}

/* Half of Hill's motion, the kick of the drag that was not planned, and the other half. */
static void advance(dg_state *s, double t, double span, double cb)
{
    const double *h = s->header;
    double *x = s->x;
    place middle;
    find(s, TIME, t - x[X_TIME_ERROR] + span / 2, &middle);
    const double radius = value(s, &middle, RADIUS), speed = value(s, &middle, SPEED);
    const double v_r = value(s, &middle, RADIAL_VELOCITY), scale = value(s, &middle, SCALE_HEIGHT);
    const double impulse = span * exp(value(s, &middle, LOG_RHO_V2));
    const double planned = impulse * planned_cb(s, t - x[X_TIME_ERROR], span);
    const double rate = speed / radius, slope = v_r / speed;
    const half_step hill = {1 / radius, rate, 1 / rate, v_r, span / 2, cos_of(rate * span / 2),
                            sin_of(rate * span / 2), exp(-span / 2 / h[GUST_TIME_S])};

    drift(x, &hill);
    const double loss = impulse * cb * bounded_exp(x[X_SLOW_DENSITY] + x[X_FAST_DENSITY] - x[X_RADIUS] / scale);
    kick(x, loss - planned, slope);
    drift(x, &hill);

    const double walk = h[DRAG_WALK_PER_S] + h[DRAG_WALK_PER_SCALE_HEIGHT] * fabs(v_r) / scale;
    const double force = span * h[FORCE_NOISE_M2_S3];
    for (uint32_t half = 0; half < 2; half++) {
        /* F P F' is F applied to the rows of P, and then to the rows of the transpose. */
        for (uint32_t side = 0; side < 2; side++) {
            for (uint32_t i = 0; i < STATES; i++) {
                double *row = s->p[i];
                if (half) {
                    kick(row, loss * (row[X_SLOW_DENSITY] + row[X_FAST_DENSITY] - row[X_RADIUS] / scale), slope);
                }
                drift(row, &hill);
            }
            transpose(s->p);
        }
        s->p[X_RADIAL_VELOCITY][X_RADIAL_VELOCITY] += force / 2;
        s->p[X_SPEED][X_SPEED] += force / 2;
        s->p[X_SLOW_DENSITY][X_SLOW_DENSITY] += walk * span / 2;
        s->p[X_FAST_DENSITY][X_FAST_DENSITY] += squared(h[GUST_SIGMA]) * (1 - squared(hill.fade));
    }
}

/* Cruise follows the mean orbit alone, so the final section begins unsure of the shape. */
static void doubt_eccentricity(dg_state *s, double radius)
{
    const double rate = sqrt(MU / (radius * radius * radius));
    const double shapes[2][MEASURED] = {{1, 0, -rate, 0}, {0, rate, 0, -2 / (rate * radius)}};
    for (uint32_t k = 0; k < 2; k++) {
        for (uint32_t i = 0; i < MEASURED; i++) {
            for (uint32_t j = 0; j < MEASURED; j++) {
                s->p[i][j] += squared(ECCENTRICITY) * shapes[k][i] * shapes[k][j];
            }
        }
    }
}

static void predict(dg_state *s, double t, double cb)
{
    const double elapsed = t - s->time, longest = s->final ? FINAL_SUBSTEP : CRUISE_SUBSTEP;
    if (elapsed > MOST_SUBSTEPS * longest) { /* nobody knows what the device did meanwhile */
        s->fixes = 0;
    } else if (s->fixes && s->plan_time < s->header[END_S]) {
        const double count = -floor(-elapsed / longest);
        for (uint32_t k = 0; k < MOST_SUBSTEPS && k < count; k++) {
            advance(s, s->time + k * elapsed / count, elapsed / count, cb);
        }
        const double share = elapsed / (elapsed + least_of(ORBIT, response_time(s)));
        s->mean_drag += share * (s->x[X_SLOW_DENSITY] + s->x[X_FAST_DENSITY] - s->mean_drag);
        s->air += elapsed / (elapsed + AIR_TIME) * (s->x[X_SLOW_DENSITY] + s->x[X_FAST_DENSITY] - s->air);
    }
    s->time = t;
    s->plan_time = t - s->x[X_TIME_ERROR];
    if (!s->final && s->plan_time >= cell(s->table, &s->section[1], 0, TIME)) {
        s->final = 1;
        doubt_eccentricity(s, at_row(s, 0, RADIUS));
    }
}

/* Of the four errors seen: the receiver's noise, and the table's own scatter. */
static void fix_variances(const dg_state *s, double elapsed, double noise[MEASURED])
{
    place now;
    find(s, TIME, s->plan_time, &now);
    const double speed = value(s, &now, SPEED), rate = speed / value(s, &now, RADIUS);
    const double position = s->noise_scale * squared(s->header[POSITION_SIGMA_M]);
    const double velocity = s->noise_scale * squared(s->header[VELOCITY_SIGMA_M_S]);
    double scatter = squared(value(s, &now, SCATTER));
    if (s->final) {
        noise[X_RADIUS] = position + scatter;
        noise[X_SPEED] = velocity + 10 * scatter * squared(rate);
        noise[X_RADIAL_VELOCITY] = noise[X_SPEED] + squared(STALE_RADIAL_VELOCITY);
        noise[X_TIME_ERROR] = noise[X_RADIUS] / squared(speed);
        return;
    }
    /* The radius and the speed of a mean orbit say the same thing, so each counts for half. */
    scatter *= most_of(1, SCATTER_TIME / most_of(elapsed, 1));
    const double axis = 2 * (s->noise_scale * scatter + 4 * position + 4 * velocity / squared(rate));
    noise[X_RADIUS] = axis;
    noise[X_RADIAL_VELOCITY] = axis * squared(rate);
    noise[X_SPEED] = axis * squared(rate) / 4;
    noise[X_TIME_ERROR] = 4 * axis / squared(speed);
}

/* Takes the orbit from one fix, which the next has to confirm. */
static void begin(dg_state *s, const double noise[MEASURED])
{
    for (uint32_t i = 0; i < STATES; i++) {
        for (uint32_t j = 0; j < STATES; j++) {
            s->p[i][j] = 0;
        }
    }
    for (uint32_t i = 0; i < MEASURED; i++) {
        s->x[i] = s->seen[i];
        s->p[i][i] = noise[i];
    }
    s->x[X_SLOW_DENSITY] = s->mean_drag;
    s->x[X_FAST_DENSITY] = 0;
    s->p[X_SLOW_DENSITY][X_SLOW_DENSITY] = squared(s->header[DRAG_SIGMA]);
    s->p[X_FAST_DENSITY][X_FAST_DENSITY] = squared(s->header[GUST_SIGMA]);
    s->fixes = 1;
    s->agreeing = 0;
}

/* The Kalman update for a measurement of state k alone. */
static void update(dg_state *s, uint32_t k, double noise)
{
    const double innovation = s->seen[k] - s->x[k], weight = 1 / (s->p[k][k] + noise);
    double link[STATES];
    for (uint32_t i = 0; i < STATES; i++) {
        link[i] = s->p[k][i];
    }
    for (uint32_t i = 0; i < STATES; i++) {
        s->x[i] += link[i] * weight * innovation;
        for (uint32_t j = 0; j <= i; j++) {
            s->p[i][j] = s->p[j][i] = s->p[i][j] - link[i] * link[j] * weight;
        }
    }
}

/* Updates on the errors seen, and on the lateness that the fix's plane calls for. */
static int correct(dg_state *s, double late_goal)
{
    const double elapsed = s->time - s->fix_time, room = s->header[LATE_ROOM_S];
    double noise[MEASURED], score = 0, disagreement = 0;
    s->fix_time = s->time;
    fix_variances(s, elapsed, noise);
    for (uint32_t i = 0; i < MEASURED; i++) {
        const double innovation = s->seen[i] - s->x[i], variance = s->p[i][i] + noise[i];
        score += squared(innovation) / variance;
        disagreement += squared(innovation - s->rejected[i]) / variance;
        s->rejected[i] = innovation;
    }
    const int rejected = s->fixes && !(score < s->header[GATE]);
    if (s->fixes) {
        const int agrees = rejected && disagreement < score / 4;
        s->agreeing = agrees ? (uint8_t)(s->agreeing + 1) : 0;
        if (!agrees) { /* the receiver's noise is learned from the size of the innovations */
            const double change = 0.9 + 0.1 * clip(score / (double)MEASURED, 0, 4);
            s->noise_scale = clip(s->noise_scale * change, 1, 1e4);
        }
    }
    if (!s->fixes || (rejected && (s->fixes < 2 || s->agreeing >= IN_A_ROW - 1))) {
        begin(s, noise);
    } else if (!rejected) {
        for (uint32_t i = 0; i < MEASURED; i++) {
            if (!(s->final && i == X_RADIAL_VELOCITY)) { /* that is learned from the radius */
                update(s, i, noise[i]);
            }
        }
        s->fixes = 2;
        if (!s->final) {
            const double share = least_of(elapsed, ORBIT) / PLANE_TIME;
            s->late_goal = clip(s->late_goal + share * (late_goal - s->late_goal), -room, room);
        }
    }
    s->plan_time = s->time - s->x[X_TIME_ERROR];
    return !rejected;
}

/* Returns 0 if the fix is rejected. */
static int take_fix(dg_state *s, const double fix[6])
{
    const double *h = s->header;
    const double t = s->time;
    const int frozen = fix[0] == s->fix[0] && fix[1] == s->fix[1] && fix[2] == s->fix[2];
    if (frozen || !is_an_orbit(h[SPIN], fix)) {
        return 0;
    }
    for (uint32_t i = 0; i < 6; i++) {
        s->fix[i] = fix[i];
    }
    double plan_time = s->plan_time, beyond = 0, inclination = 0;
    place where;
    polar o;
    /* The plane is looked up at the plan time, which the phase in it gives. */
    for (uint32_t round = 0; round < 2; round++) {
        const double guess = plan_time;
        find(s, TIME, guess, &where);
        inclination = value(s, &where, INCLINATION);
        in_plane(fix, h[SPIN], h[J2_R2], value(s, &where, NODE) + s->turn - h[SPIN] * t, inclination, &o);
        if (is_off_plane(&o)) {
            s->off_plane = s->off_plane < IN_A_ROW ? (uint8_t)(s->off_plane + 1) : IN_A_ROW;
            return 0;
        }
        if (!s->final) {
            to_mean_orbit(h[J2_R2], inclination, &o);
        }
        o.phase += TAU * floor((value(s, &where, PHASE) - o.phase) / TAU + 0.5);
        find(s, PHASE, o.phase, &where);
        beyond = o.phase - clip(o.phase, at_row(s, 0, PHASE), at_row(s, last_row(s), PHASE));
        plan_time = value(s, &where, TIME) + beyond * o.radius / o.speed;
        if (fabs(plan_time - guess) < 0.01) {
            break;
        }
    }
    s->off_plane = 0;
    s->node_error = o.towards_node * sin_of(inclination) / (squared(sin_of(inclination)) + FLAT);
    const int still_cruising = s->final && beyond < 0 && s->section[0].rows > 0;
    if (plan_time > h[END_S] || still_cruising) {
        s->x[X_TIME_ERROR] = t - plan_time;
        s->plan_time = plan_time;
        if (still_cruising) { /* it is later than was thought */
            s->final = s->fixes = 0;
        }
        return 1;
    }
    s->seen[X_RADIUS] = o.radius - value(s, &where, RADIUS);
    s->seen[X_RADIAL_VELOCITY] = o.v_r - value(s, &where, RADIAL_VELOCITY);
    s->seen[X_SPEED] = o.speed - value(s, &where, SPEED);
    s->seen[X_TIME_ERROR] = t - plan_time;
    return correct(s, h[LATE_GOAL_S] + h[LATE_BY_NODE] * o.towards_node
                          + h[LATE_BY_INCLINATION] * o.ahead);
}

/* Errors that grow in the terminal phase are no cause to stop steering. */
static int is_far(const dg_state *s)
{
    const double *h = s->header;
    if (!s->on_backup && fabs(s->x[X_TIME_ERROR]) > h[LATE_LIMIT_S]) {
        return 1;
    }
    if (h[CONTROL_END_S] - s->plan_time < h[TERMINAL_S]) {
        return 0;
    }
    place now;
    find(s, TIME, s->plan_time, &now);
    const double rate = value(s, &now, SPEED) / value(s, &now, RADIUS);
    return fabs(axis_error(s->x, rate)) > h[HEIGHT_LIMIT] * value(s, &now, SCALE_HEIGHT);
}

/* ---- Steering ---------------------------------------------------------------------------- */

/* The Cb that gives the planned drag, and the one that feedback wants. */
typedef struct {
    double nominal, wanted;
} choice;

static double nearest_stop(const double *h, double cb)
{
    cb = clip(cb, h[CB_MIN], h[CB_MAX]);
    if (h[CB_STEP] > 0) {
        cb = h[CB_MIN] + h[CB_STEP] * floor((cb - h[CB_MIN]) / h[CB_STEP] + 0.5);
    }
    return clip(cb, h[CB_MIN], h[CB_MAX]);
}

/* A damped second-order law on lateness, which at entry would be cross-range. */
static void track_time_error(const dg_state *s, const place *now, double dt, choice *cb)
{
    const double *h = s->header, *x = s->x;
    const double radius = value(s, now, RADIUS), rate = value(s, now, SPEED) / radius;
    const double response = response_time(s), planned = planned_cb(s, s->plan_time, dt);
    const double sink = 2 / rate * exp(value(s, now, LOG_RHO_V2)); /* [m/s] for a unit of Cb */
    const double higher = axis_error(x, rate);
    const double late = x[X_TIME_ERROR] + 2 * x[X_RADIAL_VELOCITY] / (rate * rate * radius) - s->late_goal;
    const double thinner = bounded_exp(higher / value(s, now, SCALE_HEIGHT) - s->mean_drag);
    /* A late spacecraft flies lower, and so faster, but only as low as less drag can later undo. */
    const double room = late > 0 ? planned - h[CB_MIN] / thinner : h[CB_MAX] / thinner - planned;
    const double braking = sink * most_of(room, LEAST_ROOM * planned);
    const double lag = fabs(late) * radius / 1.5;
    double offset = least_of(lag / (2 * DAMPING * response), sqrt(braking * lag));
    offset = least_of(offset, h[BRAKING_SHARE] * braking * (h[CONTROL_END_S] - s->plan_time));
    const double extra = 2 * DAMPING * (higher + copysign(offset, late)) / response / sink;
    cb->nominal = planned * thinner;
    cb->wanted = (planned + extra) * thinner;
}

/* The Cb to count on later: that of the planned drag, as far as half the margin is left. */
static double reserve(const double *h, double planned, double density)
{
    const double cb = most_of(planned, 1e-9);
    return clip(planned / density, sqrt(cb * h[CB_MIN]), sqrt(cb * h[CB_MAX]));
}

/* The downrange miss [m] that the errors leave, with the planned drag from now on. */
static double coasting_miss(const dg_state *s, const place *now)
{
    double miss = s->header[MISS_M] + (s->on_backup ? 0 : s->header[BY_LATE] * s->x[X_TIME_ERROR]);
    miss += value(s, now, DMISS_DFAST) * s->x[X_FAST_DENSITY];
    for (uint32_t k = 0; k < 3; k++) {
        miss += value(s, now, DMISS_DR + k) * s->x[X_RADIUS + k];
    }
    return miss;
}

/* The Cb for a window that begins now, with which the predicted miss is zero. After the window
 * come a reserve, and the fall once control has ended. */
static void null_downrange(const dg_state *s, const place *now, double left, double dt, choice *cb)
{
    const double *h = s->header, *x = s->x;
    const double density = bounded_exp(x[X_SLOW_DENSITY]);
    const int holding = left <= h[LAST_MOVE_S] + 2 * dt;
    double miss = coasting_miss(s, now);
    double by_drag = value(s, now, DMISS_DSLOW), by_cb = value(s, now, DMISS_DCB);
    if (h[TUMBLES] != 0 || !holding) {
        const double steered = most_of(left - h[LAST_MOVE_S] / 2, dt);
        const double window = most_of(h[WINDOW_SHARE] * steered, 2 * dt);
        place then;
        find(s, TIME, s->plan_time + steered, &then);
        const double fall_drag = value(s, &then, DMISS_DSLOW), fall_cb = value(s, &then, DMISS_DCB);
        double later_drag = fall_drag, later_cb = fall_cb;
        miss += density * h[CB_FALL] * fall_cb - fall_drag;
        if (window > h[SHORTEST_WINDOW_S] && 2 * window < steered) {
            find(s, TIME, s->plan_time + window, &then);
            later_drag = value(s, &then, DMISS_DSLOW);
            later_cb = value(s, &then, DMISS_DCB);
            const double planned = (later_drag - fall_drag) / (later_cb - fall_cb);
            miss += (density * reserve(h, planned, density) - planned) * (later_cb - fall_cb);
        }
        by_drag -= later_drag;
        by_cb -= later_cb;
    }
    const int held = holding && by_drag * by_cb > 0; /* so its mean over the rest counts */
    cb->nominal = (held ? by_drag / by_cb : planned_cb(s, s->plan_time, dt)) / density;
    cb->wanted = cb->nominal * (1 - miss * by_drag / (squared(by_drag) + squared(h[WORTH_M])));
}

/* How far [m] the flight will be from stopping the device, in so many seconds. A near miss counts
 * as a stop, since a Cb that can be held is safe either way. A vehicle that tumbles has none. */
static double headroom(const dg_state *s, double ahead)
{
    place then;
    find(s, TIME, s->plan_time + ahead, &then);
    const double sin2_lat = s->sin2_i * squared(sin_of(value(s, &then, PHASE)));
    double radius = value(s, &then, RADIUS);
    const double rate = value(s, &then, SPEED) / radius;
    const double axis = axis_error(s->x, rate), turn = rate * ahead;
    radius += axis + (s->x[X_RADIUS] - axis) * cos_of(turn); /* Hill's equations */
    radius += s->x[X_RADIAL_VELOCITY] / rate * sin_of(turn);
    const double lowest = s->header[STOP_HEIGHT_M] + (s->header[TUMBLES] != 0 ? 0 : NEAR_MISS);
    return radius - EQUATORIAL_RADIUS * (1 - FLATTENING * sin2_lat) - lowest;
}

/* The seconds until control ends: the table's, unless the lowest height is in sight. */
static double control_left(const dg_state *s)
{
    const double left = s->header[CONTROL_END_S] - s->plan_time;
    if (s->header[STOP_HEIGHT_M] == 0 || !s->final) {
        return left;
    }
    /* A shallow dip is over in minutes, so the whole stretch is searched, and not only its end. */
    const double sight = s->header[LAST_MOVE_S] + LOOK_AHEAD, spacing = sight / LOOKS;
    double before = 0;
    for (uint32_t k = 0; k <= LOOKS; k++) {
        const double room = headroom(s, k * spacing);
        if (room <= 0) {
            return k > 0 ? spacing * (k - room / (room - before)) : 0;
        }
        before = room;
    }
    return most_of(left, sight);
}

/* A relay with hysteresis between neighbouring stops, whose mean is the Cb that is wanted. */
static double switched(const dg_state *s, const choice *cb, double cb_now, double left, double dt)
{
    const double *h = s->header;
    const double step = h[CB_STEP], band = s->final ? h[FINAL_SWITCH_BAND] : h[SWITCH_BAND];
    if (h[STROKE_S] > 2 * dt && left < h[DITHERED_STROKES] * h[STROKE_S]) {
        /* A slow device is held between two stops by turning it back at every step. */
        return cb->wanted + copysign(step / 2, cb->wanted - cb_now);
    }
    if (fabs(cb->wanted - cb->nominal) > step * band) {
        return cb->wanted + copysign(step / 2, cb->wanted - cb->nominal);
    }
    return fabs(s->cb_told - cb->nominal) < step ? s->cb_told : cb->wanted;
}

static double command(const dg_state *s, dg_status status, double cb_now)
{
    const double *h = s->header;
    const double dt = s->step_s;
    if (status == DG_OFF_TABLE || status == DG_EXPIRED) {
        return h[CB_SAFE];
    }
    if (status == DG_BAD_INPUT && s->is_misread) {
        cb_now = s->cb;
    }
    if ((status == DG_BAD_INPUT && !s->is_misread) || s->plan_time >= h[END_S]) {
        return s->cb_told > 0 ? nearest_stop(h, s->cb_told) : h[CB_SAFE];
    }
    const double left = control_left(s);
    const int terminal = s->final && left < h[TERMINAL_S];
    place now;
    choice cb;
    find(s, TIME, s->plan_time, &now);
    if (terminal) {
        null_downrange(s, &now, left, dt, &cb);
    } else if (s->on_backup) {
        cb.nominal = s->cb_needed;
        cb.wanted = s->cb_wanted;
    } else {
        track_time_error(s, &now, dt, &cb);
    }
    const double low = value(s, &now, CB_LOW), high = value(s, &now, CB_HIGH);
    if (h[CB_STEP] > 0) {
        cb.wanted = switched(s, &cb, cb_now, left, dt);
    } else if (!terminal && fabs(clip(cb.wanted, low, high) - s->cb_told) < h[DEADBAND] * s->cb_told) {
        cb.wanted = s->cb_told;
    }
    return nearest_stop(h, clip(cb.wanted, low, high));
}

/* ---- Whether the target can be held, and backup entries ---------------------------------- */

#define DOUBT 0.1        /* of ln drag: the air may turn out this much kinder than it has been */
#define NO_HOPE_S 10800.0   /* [s] left, at which it is too late to wait for kinder air */
#define FULL_HOPE_S 25200.0 /* and with which air far from the table's may yet return to it */
#define MEETING_S 16200.0   /* from here on a backup entry keeps to the reference */
#define GAIN 3.0         /* the margin that it lacks shrinks as this power of the time left */
#define PLUNGE_S 900.0   /* before the entry: a radian of orbit, whose time no Cb changes much */
#define SLACK_S 300.0    /* by which the scaling law may misjudge the time of entry */
#define LAST_CHOICE 0.5  /* of the terminal phase: with less left, no other entry is taken up */
#define LAPS 8u          /* to either side of the easiest revolution, which pass every longitude */
#define HEAD_START 0.4   /* of cost, for the revolution in force */
#define OUT_OF_REACH 10.0 /* the cost for each margin's worth of Cb that the device lacks */
#define SIGMAS 4.0       /* of the fall's own scatter, within which a miss is no news */

/* Where the reference has the flight's energy. `to_go` is the integral of Cb from there for as
 * long as it can be chosen, and `left` the time that this takes the reference. */
typedef struct {
    double time, to_go, left, phase, node, rate, node_rate, scale_height, radius;
} level;

/* The entry on one revolution: by how much [s] its phase leads the level's, how much later [s]
 * it is than the planned entry, and how far east [rad] of that. */
typedef struct {
    double ahead, late, shift;
} entry;

static int is_last(const dg_state *s, double plan_time)
{
    return s->header[CONTROL_END_S] - plan_time < LAST_CHOICE * s->header[TERMINAL_S];
}

/* A device that stays where it stopped chooses the Cb of the fall too. */
static double horizon(const double *h)
{
    return least_of(h[TUMBLES] != 0 ? h[CONTROL_END_S] : h[END_S], h[END_S] - PLUNGE_S);
}

/* The whole revolutions [rad] of cruise, since the final section counts its phase afresh. */
static double phase_before_final(const dg_state *s)
{
    const dg_section *cruise = &s->section[0], *final = &s->section[1];
    if (cruise->rows == 0) {
        return 0;
    }
    const double last = cell(s->table, cruise, cruise->rows - 1, TIME);
    const double orbits = (cell(s->table, final, 0, TIME) - last) / (last - cell(s->table, cruise, cruise->rows - 2, TIME));
    const double turns = (cell(s->table, cruise, cruise->rows - 1, PHASE) - cell(s->table, final, 0, PHASE)) / TAU;
    return TAU * floor(orbits + turns + 0.5);
}

static double axis_at(const dg_state *s, const dg_section *section, uint32_t row)
{
    polar o;
    o.radius = cell(s->table, section, row, RADIUS);
    if (section == &s->section[0]) {
        return o.radius;
    }
    o.phase = cell(s->table, section, row, PHASE);
    o.v_r = cell(s->table, section, row, RADIAL_VELOCITY);
    o.speed = cell(s->table, section, row, SPEED);
    return mean_axis(s->header[J2_R2], s->sin2_i, &o);
}

/* The reference's energy only falls, so a search by halves finds that of this mean axis. */
static void level_of(const dg_state *s, double axis, level *out)
{
    const uint8_t *table = s->table;
    const int final = s->section[0].rows == 0 || axis < axis_at(s, &s->section[1], 0);
    const dg_section *section = &s->section[final];
    uint32_t low = 0, high = section->rows - 1;
    for (uint32_t halving = 0; halving < 32 && high - low > 1; halving++) {
        const uint32_t middle = (low + high) / 2;
        if (axis_at(s, section, middle) >= axis) {
            low = middle;
        } else {
            high = middle;
        }
    }
    const double above = axis_at(s, section, low);
    const double share = clip((above - axis) / most_of(above - axis_at(s, section, high), 1), -1e3, 1);
    const double time = cell(table, section, low, TIME), span = cell(table, section, high, TIME) - time;
    const double phase = cell(table, section, low, PHASE), node = cell(table, section, low, NODE);
    const double done = cell(table, section, low, PROGRESS) * (1 - share) + share * cell(table, section, high, PROGRESS);
    out->time = time + share * span;
    out->to_go = most_of(s->whole_integral - done, s->header[CB_MIN]);
    out->left = most_of(horizon(s->header) - out->time, 1);
    out->rate = (cell(table, section, high, PHASE) - phase) / span;
    out->node_rate = (cell(table, section, high, NODE) - node) / span;
    out->phase = phase + share * span * out->rate + (final ? phase_before_final(s) : 0);
    out->node = node + share * span * out->node_rate;
    out->scale_height = cell(table, section, low, SCALE_HEIGHT);
    out->radius = axis;
}

/* That of an entry so many radians east of the planned one. */
static uint32_t cost_at(const dg_state *s, double shift)
{
    const double turns = shift / TAU + 0.5 / LONGITUDES;
    const uint32_t k = (uint32_t)clip((turns - floor(turns)) * LONGITUDES, 0, LONGITUDES - 1);
    return s->costs_at ? s->table[s->costs_at + k] : UNSAFE;
}

/* What is left of `late` [s] if the margins in ln Cb go into flying lower, or higher. */
static double lasting_lateness(const double *h, const level *at, double ahead, double late, double up, double down)
{
    const double steered = most_of(h[CONTROL_END_S] - at->time - ahead - h[TERMINAL_S] / 2, 0);
    const double height = at->scale_height * 2 * up * down / (up + down);
    const double undone = 1.5 * height * steered / at->radius;
    return late - clip(late, -undone, undone);
}

/* The target is given up only if it is lost even in kind air, which far out includes the table's
 * own. To be taken up again, it must be well within reach. */
static int can_hold(const dg_state *s, const level *at, double ahead, double late)
{
    const double *h = s->header;
    const double left = at->left - ahead, air = s->air, slack = s->on_backup ? -SLACK_S : SLACK_S;
    const double hope = clip((left - NO_HOPE_S) / (FULL_HOPE_S - NO_HOPE_S), 0, 1);
    const double thin = s->on_backup ? air + DOUBT : air - hope * (most_of(air, 0) + DOUBT);
    const double thick = s->on_backup ? air - DOUBT : air + hope * (most_of(-air, 0) + DOUBT);
    const double up = ln(h[CB_MAX] * most_of(left + slack, 1) / at->to_go) + thick;
    const double down = ln(at->to_go / (h[CB_MIN] * most_of(left - slack, 1))) - thin;
    late -= h[LATE_GOAL_S];
    if (!(up > 0 && down > 0 && fabs(late) < h[LATE_LIMIT_S])) {
        return 0;
    }
    const double lasting = s->on_backup ? 2 * late : lasting_lateness(h, at, ahead, late, up, down);
    return fabs(h[ASIDE_BY_LATE] * lasting) < h[TOLERANCE_M];
}

/* The constant Cb that a backup entry should need. Far out that is mid-range. Air that is far from
 * the table's may not last, so the device then works against it. In the last orbits it is the
 * reference's, whose gains are to serve. */
static double easiest_cb(const dg_state *s, const level *at)
{
    const double *h = s->header;
    const double middle = sqrt(h[CB_MIN] * h[CB_MAX]), air = clip(s->air, -3, 3);
    const double room = most_of(ln(h[CB_MAX] / middle) - DOUBT, 0);
    const double far_out = middle * exp(clip(-air * fabs(air), -room, room));
    const double near_end = reserve(h, at->to_go / at->left, exp(air));
    const double weight = least_of(MEETING_S * far_out * exp(air) / at->to_go, 1);
    return far_out * exp(weight * ln(near_end / far_out));
}

/* The scaling law's Cb for one revolution, and more of it until the easiest will do. */
static void choose_cb(dg_state *s, const level *at, double ahead, double easiest)
{
    s->cb_needed = at->to_go / (bounded_exp(s->air) * most_of(at->left - ahead, 1));
    s->cb_wanted = s->cb_needed * bounded_exp(GAIN * ln(s->cb_needed / easiest));
}

/* The revolution of least cost: that of its longitude, and of the margin that it uses. */
static double best_backup(const dg_state *s, const level *at, const entry *now, double easiest)
{
    const double *h = s->header;
    const double period = TAU / at->rate, density = bounded_exp(s->air);
    /* In air that may not last, time in hand is worth more than a good longitude. */
    const double margin = most_of(ln(h[CB_MAX] / h[CB_MIN]) / 2 * exp(-squared(s->air)), DOUBT);
    const double room_up = ln(h[CB_MAX] / easiest), room_down = ln(easiest / h[CB_MIN]);
    const double centre = most_of(at->left - at->to_go / (density * easiest), -at->time);
    const double first = floor((centre - now->ahead) / period + 0.5) - LAPS;
    double best = 0, least = HUGE_VAL;
    uint32_t risk = 0;
    int is_lost = 1;
    for (uint32_t k = 0; k < 2 * LAPS + 2; k++) {
        const double laps = k <= 2 * LAPS ? first + k : 0; /* the entry in force is among them */
        const double ahead = now->ahead + laps * period;
        if (ahead < at->left && (laps == 0 || ahead > -at->time)) {
            const double left = at->left - ahead, change = ln(at->to_go / (density * easiest * left));
            const double share = fabs(change) / clip(change > 0 ? room_up : room_down, DOUBT, margin);
            const double shift = now->shift + laps * period * (h[SPIN] - at->node_rate);
            double cost = (double)cost_at(s, shift) / UNSAFE + squared(share) + OUT_OF_REACH * most_of(share - 1, 0);
            cost -= laps == 0 ? HEAD_START : 0;
            is_lost = laps == 0 ? share > 1 : is_lost;
            if (cost < least) {
                best = laps;
                least = cost;
                risk = cost_at(s, shift);
            }
        }
    }
    /* To fall anywhere is safer than to steer for a town. */
    return is_lost && risk > UNSTEERED && at->left - now->ahead < NO_HOPE_S ? 0 : best;
}

/* Goes on from this phase of the table, in the plane of this node, as if after a reboot. */
static void take_up(dg_state *s, double phase, double node, uint8_t on_backup)
{
    const double in_final = phase - phase_before_final(s);
    place there;
    s->final = s->section[0].rows == 0 || in_final >= cell(s->table, &s->section[1], 0, PHASE);
    find(s, PHASE, s->final ? in_final : phase, &there);
    s->x[X_RADIUS] = s->x[X_RADIAL_VELOCITY] = s->x[X_SPEED] = 0;
    s->plan_time = value(s, &there, TIME);
    s->x[X_TIME_ERROR] = s->time - s->plan_time;
    s->late_goal = s->header[LATE_GOAL_S];
    s->turn = on_backup ? node - value(s, &there, NODE) : 0;
    s->on_backup = on_backup;
    s->node_error = 0;
    s->noise_scale = 1;
    s->fixes = s->doubts = s->off_plane = s->will_miss = s->has_dipped = 0;
}

/* Predicts the entry by the scaling law, in the air that has been met. */
static void foresee(dg_state *s, const level *at, const entry *now)
{
    const double *h = s->header;
    const double low = s->is_stalled ? s->cb : h[CB_MIN], high = s->is_stalled ? s->cb : h[CB_MAX];
    const double left = at->left - now->ahead, to_go = at->to_go / bounded_exp(s->air);
    const double overshoot = clip(left, to_go / high, to_go / low) - left;
    double late = now->late;
    if (!s->on_backup && to_go / high < left && left < to_go / low) {
        const double up = ln(high * left / to_go), down = ln(to_go / (low * left));
        late = h[LATE_GOAL_S] + lasting_lateness(h, at, now->ahead, late - h[LATE_GOAL_S], up, down);
    }
    s->entry_late = late;
    s->entry_shift = now->shift + h[SPIN] * (now->late - late);
    s->overshoot = overshoot * at->rate * at->radius;
    const int is_beyond = fabs(overshoot) > SLACK_S + DOUBT * left;
    s->will_miss = s->on_backup ? is_beyond || cost_at(s, now->shift) >= UNSAFE : is_beyond && left < NO_HOPE_S;
}

/* Predicts the entry by the table's gains: the least miss that one Cb from now on leaves. */
static void foresee_the_plunge(dg_state *s)
{
    const double *h = s->header;
    const double left = h[CONTROL_END_S] - s->plan_time, density = bounded_exp(s->x[X_SLOW_DENSITY]);
    const double late = s->x[X_TIME_ERROR];
    const int is_steered = left > 0 && !s->is_stalled;
    place now, stop;
    find(s, TIME, s->plan_time, &now);
    find(s, TIME, s->plan_time + left, &stop);
    double miss = coasting_miss(s, &now) - value(s, &now, DMISS_DSLOW);
    double gain = density * value(s, &now, DMISS_DCB);
    if (h[TUMBLES] != 0) {
        const double fall = left > 0 ? density * value(s, &stop, DMISS_DCB) : gain;
        miss += fall * h[CB_FALL];
        gain -= fall;
    }
    const double a = miss + gain * (is_steered ? h[CB_MIN] : s->cb), b = miss + gain * (is_steered ? h[CB_MAX] : s->cb);
    s->overshoot = clip(0, least_of(a, b), most_of(a, b));
    s->entry_late = late;
    s->entry_shift = s->turn - h[SPIN] * late;
    const double scatter = SIGMAS * h[DRAG_SIGMA] * fabs(value(s, &stop, DMISS_DSLOW));
    const int is_aside = s->on_backup ? cost_at(s, s->entry_shift) >= UNSAFE
                                      : fabs(h[ASIDE_BY_LATE] * (late - h[LATE_GOAL_S])) > h[TOLERANCE_M];
    s->will_miss = is_aside || fabs(s->overshoot) > h[TOLERANCE_M] + scatter;
}

/* Judges the entry in force by the newest fix, and takes up another if several in a row call for it. */
static void review(dg_state *s, int taken)
{
    const double *h = s->header;
    place where;
    polar o;
    level at;
    entry now;
    find(s, TIME, s->time - s->seen[X_TIME_ERROR], &where);
    double phase = o.phase = value(s, &where, PHASE);
    double axis = o.radius = value(s, &where, RADIUS) + s->seen[X_RADIUS];
    if (s->final) {
        o.v_r = value(s, &where, RADIAL_VELOCITY) + s->seen[X_RADIAL_VELOCITY];
        o.speed = value(s, &where, SPEED) + s->seen[X_SPEED];
        axis = mean_axis(h[J2_R2], s->sin2_i, &o);
        phase += phase_before_final(s);
    }
    level_of(s, axis, &at);
    if (s->final && is_last(s, at.time) && is_last(s, s->plan_time)) {
        s->doubts = 0;
        foresee_the_plunge(s);
        return;
    }
    /* The revolutions to be made up, or left out, are taken to be flown at the present height. */
    const double node = value(s, &where, NODE) + s->turn + s->node_error, period = TAU / at.rate;
    now.ahead = (phase - at.phase) / at.rate;
    now.late = s->time - at.time - now.ahead;
    now.shift = node - at.node - at.node_rate * now.ahead - h[SPIN] * now.late;
    const double easiest = easiest_cb(s, &at);
    double laps = s->on_backup ? floor(now.late / period + 0.5) : 0;
    uint8_t on_backup = !can_hold(s, &at, now.ahead + laps * period, now.late - laps * period);
    if (on_backup && s->costs_at) {
        /* With no better revolution, a target that is only too far along the track is still the aim. */
        const int is_aside = fabs(h[ASIDE_BY_LATE] * (now.late - h[LATE_GOAL_S])) > h[TOLERANCE_M];
        laps = best_backup(s, &at, &now, easiest);
        on_backup = laps != 0 || s->on_backup || is_aside || fabs(now.late) > h[LATE_LIMIT_S];
    }
    if (laps == 0 && on_backup == s->on_backup) {
        s->doubts = 0;
    } else if (s->doubts < IN_A_ROW) {
        s->doubts++;
    }
    if (taken || s->doubts == IN_A_ROW) {
        foresee(s, &at, &now);
        choose_cb(s, &at, now.ahead, easiest);
    }
    if (s->doubts == IN_A_ROW && s->costs_at) {
        take_up(s, phase + TAU * laps, node, on_backup);
        choose_cb(s, &at, now.ahead + laps * period, easiest);
    } else if (s->doubts == IN_A_ROW) {
        s->will_miss = 1;
    }
}

/* For a flight whose table has run out: if this fix is still in orbit, takes it up again. */
static void rejoin(dg_state *s, const double fix[6])
{
    const double *h = s->header;
    if (!is_an_orbit(h[SPIN], fix)) {
        return;
    }
    double v[3];
    polar o;
    level at;
    inertial_velocity(h[SPIN], fix, v);
    const double node = atan2(fix[1] * v[2] - fix[2] * v[1], fix[0] * v[2] - fix[2] * v[0]);
    const double inclination = cell(s->table, &s->section[1], s->section[1].rows - 1, INCLINATION);
    in_plane(fix, h[SPIN], h[J2_R2], node, inclination, &o);
    to_mean_orbit(h[J2_R2], inclination, &o);
    level_of(s, o.radius, &at);
    if (fabs(o.ahead) < OFF_PLANE && !is_last(s, at.time)) {
        const double first = cell(s->table, &s->section[s->section[0].rows == 0], 0, PHASE);
        take_up(s, o.phase - TAU * floor((o.phase - most_of(at.phase, first)) / TAU), node + h[SPIN] * s->time, 1);
        choose_cb(s, &at, 0, easiest_cb(s, &at));
    }
}

/* ---- What the law says of itself --------------------------------------------------------- */

#define GRACE 300.0          /* [s] past the table's end, in which a late entry still ends */
#define AWAKE_S 9000.0       /* of control, through which every fix is wanted */
#define SLEEP_SHARE 0.1      /* of the time left before that */
#define LONGEST_SLEEP 4300.0 /* [s]: not a whole orbit, so that the fixes go round it */
#define PATIENCE_SHARE 0.05  /* of the time left, after which a fix is overdue */
#define LEAST_PATIENCE 120.0 /* [s] */
#define MOST_PATIENCE 1100.0 /* [s] */
#define CB_NOISE 0.02        /* share of Cb: a smaller move shows nothing */
#define FOLLOWS_WITHIN 0.3   /* of the lesser Cb: a device that stands nearer its command shows no fault */
#define LEAST_MOVE 0.25      /* share of the way that it could have gone, which one that follows goes */
#define NEAR_STOP 2000.0     /* [m] above the lowest height, from where it may have stopped by design */

/* The status of the estimate, gravest first. */
static dg_status status_of(dg_state *s, int taken)
{
    const double *h = s->header;
    double total = s->turn;
    for (uint32_t i = 0; i < STATES; i++) {
        total += s->x[i] + s->p[i][i];
    }
    if (isnan(total) || fabs(total) >= 1e30) { /* only a table of nonsense does this */
        restart(s, s->time);
        return DG_OFF_TABLE;
    }
    if (s->time < 0) {
        return DG_TOO_EARLY;
    }
    if (s->plan_time > h[END_S] + GRACE || (!s->on_backup && s->time > h[END_S] + h[LATE_LIMIT_S])) {
        return DG_EXPIRED;
    }
    if (s->off_plane >= IN_A_ROW || is_far(s)) {
        return DG_OFF_TABLE;
    }
    if (s->is_misread) {
        return DG_BAD_INPUT;
    }
    if (s->is_stalled) {
        return DG_NOT_FOLLOWING;
    }
    if (s->will_miss) {
        return DG_WILL_MISS;
    }
    if (!taken) {
        return DG_FIX_REJECTED;
    }
    const double patience = clip(PATIENCE_SHARE * (h[CONTROL_END_S] - s->plan_time), LEAST_PATIENCE, MOST_PATIENCE);
    if (!(s->fixes || s->on_backup) || s->time > s->wake_time + patience) {
        return DG_NO_FIX;
    }
    return s->on_backup ? DG_BACKUP : DG_OK;
}

/* After a fix that was used. The receiver sleeps only while the law is sure of itself. */
static void plan_next_fix(dg_state *s)
{
    const double left = s->header[CONTROL_END_S] - s->plan_time;
    const double sleep = clip(least_of(SLEEP_SHARE * left, left - AWAKE_S), 0, LONGEST_SLEEP);
    s->wake_time = s->time + (s->fixes == 2 && !s->doubts ? sleep : 0);
}

/* Notes where the device stands, `elapsed` seconds after its last command, and returns its mean Cb
 * meanwhile. A fault stands until the device is seen to follow again. */
static double watch_device(dg_state *s, double cb, double elapsed)
{
    const double *h = s->header;
    const double before = s->cb, told = s->cb_told, seconds_a_cb = h[STROKE_S] / (h[CB_MAX] - h[CB_MIN]);
    s->cb = cb;
    if (!(elapsed > 0 && before > 0)) {
        return cb;
    }
    if (h[STOP_HEIGHT_M] != 0 && s->final && !s->has_dipped && headroom(s, 0) < NEAR_STOP) {
        s->has_dipped = 1;
    }
    if (told > 0 && !s->has_dipped) {
        const double could = least_of(fabs(told - before), elapsed / most_of(seconds_a_cb, 1e-9));
        const double moved = (cb - before) * copysign(1, told - before);
        if (moved > LEAST_MOVE * could && fabs(told - before) > CB_NOISE * told) {
            s->stalled_s = 0;
        } else if (fabs(told - cb) > FOLLOWS_WITHIN * least_of(told, cb)) {
            s->stalled_s += elapsed;
        }
        s->is_stalled = s->stalled_s > h[STALL_S];
    }
    /* Each move is taken to have begun at the last call. */
    return cb + (before - cb) * least_of(seconds_a_cb * fabs(cb - before) / elapsed, 1) / 2;
}

/* Whether the device can stand at this Cb. A vehicle that tumbles may have any. */
static int is_in_range(const dg_state *s, double cb)
{
    const double *h = s->header;
    return (h[TUMBLES] > 0 && s->has_dipped) || ((1 - h[CB_SLACK]) * h[CB_MIN] <= cb && cb <= (1 + h[CB_SLACK]) * h[CB_MAX]);
}

/* The table's last row, moved east and along the track as predicted. */
static void predict_entry(const dg_state *s, dg_report *report)
{
    const double *h = s->header;
    const dg_section *final = &s->section[1];
    const uint32_t last = final->rows - 1;
    const double along = s->overshoot - h[MISS_M] - (s->on_backup ? 0 : h[BY_LATE] * s->entry_late);
    const double radius = cell(s->table, final, last, RADIUS), seconds = along / cell(s->table, final, last, SPEED);
    const double phase = cell(s->table, final, last, PHASE) + along / radius;
    const double inclination = cell(s->table, final, last, INCLINATION), sine = sin_of(inclination) * sin_of(phase);
    /* The flattening tilts the vertical the less, the higher the entry is. */
    const double squeeze = 1 - 2 * FLATTENING * EQUATORIAL_RADIUS / radius;
    double lon = cell(s->table, final, last, NODE) - h[SPIN] * (cell(s->table, final, last, TIME) + seconds);
    lon += s->entry_shift + atan2(cos_of(inclination) * sin_of(phase), cos_of(phase));
    report->entry_gps_s = h[START_GPS_S] + h[END_S] + s->entry_late + seconds;
    report->entry_lat_deg = (float)(360 / TAU * atan2(sine, squeeze * sqrt(1 - sine * sine)));
    report->entry_lon_deg = (float)clip(360 * (lon / TAU - floor(lon / TAU + 0.5)), -180, 180);
}

/* ---- The interface ----------------------------------------------------------------------- */

/* Through a volatile pointer, or a compiler would call the C library's memset for this. */
static void clear(volatile uint8_t *bytes, size_t count)
{
    for (size_t k = 0; k < count; k++) {
        bytes[k] = 0;
    }
}

void dg_init(dg_state *s)
{
    if (s == NULL) {
        return;
    }
    clear((uint8_t *)s, sizeof *s);
    s->table = NULL;
    s->status = DG_NO_TABLE;
    s->step_s = LONGEST_CALL;
}

/* Whether a sound table is one for this spacecraft, now. */
static dg_status fitness(const dg_state *s, const uint8_t *table, const dg_section sections[2])
{
    const double start = number_in(table, START_GPS_S), now = s->gps_s - start;
    const int in_force = s->table != NULL;
    if (in_force && word_at(table + 12) != s->spacecraft) {
        return DG_FOREIGN;
    }
    if ((s->called && now > number_in(table, END_S)) || (in_force && start < s->header[START_GPS_S])) {
        return DG_STALE;
    }
    if (!in_force) {
        return DG_OK;
    }
    if (s->called && now < -LONGEST_CALL) {
        return DG_TOO_EARLY;
    }
    const double seen = s->fix_time + s->header[START_GPS_S] - start;
    if (s->fixes == 2 && !s->off_plane && fabs(seen) < PLANE_KNOWN) {
        const dg_section *first = &sections[sections[0].rows == 0];
        const double spin = number_in(table, SPIN);
        polar o;
        in_plane(s->fix, spin, number_in(table, J2_R2), cell(table, first, 0, NODE) - spin * seen,
                 cell(table, first, 0, INCLINATION), &o);
        return is_off_plane(&o) ? DG_FOREIGN : DG_OK;
    }
    return DG_OK;
}

dg_status dg_load(dg_state *s, const uint8_t *table, uint32_t bytes)
{
    if (s == NULL) {
        return DG_BAD_INPUT;
    }
    dg_section sections[2];
    dg_status status = check_prefix(table, bytes);
    if (status == DG_OK) {
        const uint32_t rows_end = lay_out(table, bytes, sections);
        const int sound = rows_end && header_is_sound(table, rows_end)
                          && rows_rise(table, &sections[0]) && rows_rise(table, &sections[1]);
        status = sound ? fitness(s, table, sections) : DG_DAMAGED;
    }
    if (status != DG_OK) {
        /* If it was written over the one in force, that one is gone. */
        if (table != NULL && table == s->table && checksum(table, s->bytes - CHECKSUM_BYTES) != s->checksum) {
            s->table = NULL;
        }
        return status;
    }
    s->table = table;
    s->bytes = bytes;
    s->checksum = word_at(table + bytes - CHECKSUM_BYTES);
    s->spacecraft = word_at(table + 12);
    const uint32_t rows_end = lay_out(table, bytes, s->section);
    s->costs_at = bytes - rows_end > LONGITUDES ? rows_end + LIMITS_BYTES : 0;
    for (uint32_t k = 0; k < DG_NUMBERS + DG_LIMITS; k++) {
        s->header[k] = any_number_in(table, rows_end, k);
    }
    s->final = 1;
    s->sin2_i = squared(sin_of(at_row(s, 0, INCLINATION))); /* the final section has one plane */
    s->whole_integral = integral_of_cb(s, horizon(s->header));
    restart(s, s->called ? s->gps_s - s->header[START_GPS_S] : 0);
    return DG_OK;
}

static dg_status navigate(dg_state *s, double gps_s, const double *fix, double cb)
{
    s->is_misread = 0;
    if (!(fabs(gps_s) < 1e12 && cb > 0 && cb < 1e6)) {
        return DG_BAD_INPUT;
    }
    const double *h = s->header;
    const double elapsed = s->called ? gps_s - s->gps_s : 0;
    const int first = !s->called;
    s->gps_s = gps_s;
    s->called = 1;
    if (s->table == NULL) {
        return DG_NO_TABLE;
    }
    const double t = gps_s - h[START_GPS_S];
    if (elapsed > 0) {
        s->step_s = clip(elapsed, 1, LONGEST_CALL);
    } else if (first || elapsed < 0) {
        restart(s, t);
    }
    s->is_misread = !is_in_range(s, cb);
    if (s->is_misread) { /* a broken sensor is no cause to stop steering */
        cb = nearest_stop(h, s->cb_told > 0 ? s->cb_told : cb);
    }
    predict(s, t, watch_device(s, cb, elapsed));
    int taken = 1;
    if (fix != NULL && t >= 0) {
        if (s->costs_at && s->plan_time > h[END_S]) {
            rejoin(s, fix);
        }
        taken = take_fix(s, fix);
        if (s->fixes && s->fix_time == t) {
            review(s, taken);
        }
        if (taken) {
            plan_next_fix(s);
        }
    }
    const dg_status status = status_of(s, taken);
    return elapsed < 0 ? DG_BAD_INPUT : status;
}

dg_status dg_step(dg_state *s, double gps_s, const double *fix, double cb_now, double *cb_wanted)
{
    if (s == NULL || cb_wanted == NULL) {
        return DG_BAD_INPUT;
    }
    const dg_status status = navigate(s, gps_s, fix, cb_now);
    s->status = (uint8_t)status;
    if (s->table == NULL) {
        *cb_wanted = cb_now;
        return status;
    }
    if (!s->commanded) {
        s->cb_told = cb_now;
    }
    s->commanded = 1;
    *cb_wanted = s->cb_told = command(s, status, cb_now);
    return status;
}

double dg_next_call_s(const dg_state *s)
{
    if (s == NULL || s->table == NULL) {
        return LONGEST_CALL;
    }
    const double left = s->header[CONTROL_END_S] - s->plan_time;
    return left < s->header[TERMINAL_S] + LONGEST_CALL ? TERMINAL_CALL : LONGEST_CALL;
}

double dg_next_fix_s(const dg_state *s)
{
    return s == NULL || s->table == NULL ? 0 : most_of(0, s->wake_time - s->time);
}

void dg_telemetry(const dg_state *s, dg_report *report)
{
    if (report == NULL) {
        return;
    }
    clear((uint8_t *)report, sizeof *report);
    report->status = s == NULL ? DG_BAD_INPUT : s->status;
    if (s != NULL && s->table != NULL) {
        predict_entry(s, report);
        report->drag_ratio = (float)bounded_exp(s->air);
        report->table_crc = s->checksum;
        report->on_backup = s->on_backup;
    }
}
