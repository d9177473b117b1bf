/* The table law of bsk-reentry. It follows the package's `table_law` function by function.
 *
 * This is NOT qualified flight software. See drag_guidance.h and README.md.
 */
#include "drag_guidance.h"

#include <math.h>
#include <stddef.h>

/* Fails to compile where a double is not 64 bits wide, as on some 8-bit processors. */
typedef char dg_double_is_binary64[sizeof(double) == 8 ? 1 : -1];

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
#define PLANE_TIME 43200.0    /* [s] over which the errors of the plane are averaged */
#define PLANE_KNOWN 10800.0   /* [s] in which the plane precesses by under a degree */
#define ECCENTRICITY 3000.0   /* [m]: the sigma of the radial error that cruise cannot see */
#define OFF_PLANE 0.03        /* [rad] out of the table's plane: another orbit */
#define IN_A_ROW 3            /* rejected fixes that agree with each other outvote the filter */
#define GRACE 300.0           /* [s] past the table's end, in which a late entry still ends */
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
    WORTH_M, SWITCH_BAND, FINAL_SWITCH_BAND, DITHERED_STROKES, LATE_LIMIT_S, HEIGHT_LIMIT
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

static double cell(const uint8_t *table, const dg_section *section, uint32_t row, uint32_t column)
{
    const uint8_t *described = table + section->columns_at + column * COLUMN_BYTES;
    const uint8_t *stored = table + section->rows_at + row * section->row_bytes;
    const uint64_t count = integer_at(stored + section->cell_at[column], section->width[column]);
    return double_at(described) + double_at(described + 8) * (double)count;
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
    if (word_at(table + 4) != DG_FORMAT) {
        return DG_FOREIGN;
    }
    const uint32_t cruise = word_at(table + 16), final = word_at(table + 20);
    if (final < FEWEST_ROWS || (cruise > 0 && cruise < FEWEST_ROWS)) {
        return DG_DAMAGED;
    }
    return cruise > bytes || final > bytes ? DG_DAMAGED : DG_OK;
}

/* Lays out both sections. Returns 0 unless their rows fill the table exactly. */
static int lay_out(const uint8_t *table, uint32_t bytes, dg_section sections[2])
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
    return at + CHECKSUM_BYTES == bytes;
}

static int header_is_sound(const uint8_t *table)
{
    for (uint32_t k = 0; k < DG_NUMBERS; k++) {
        const double number = number_in(table, k);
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

/* A cell of the section that the flight is in. */
static double at_row(const dg_state *s, uint32_t row, uint32_t column)
{
    return cell(s->table, &s->section[s->final], row, column);
}

static uint32_t last_row(const dg_state *s) { return s->section[s->final].rows - 1; }

static uint32_t row_before(const dg_state *s, uint32_t column, double x)
{
    uint32_t low = 0, high = last_row(s);
    for (uint32_t halving = 0; halving < 32 && high - low > 1; halving++) {
        const uint32_t middle = (low + high) / 2;
        if (at_row(s, middle, column) <= x) {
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
    double sum = 0;
    for (uint32_t k = 0; k < 4; k++) {
        sum += where->weight[k] * at_row(s, where->row + k, column);
    }
    return sum;
}

/* The integral of Cb over time. Cb is constant between rows, so it is linear. */
static double progress(const dg_state *s, double t)
{
    const uint32_t k = row_before(s, TIME, t);
    const double early = at_row(s, k, TIME), before = at_row(s, k, PROGRESS);
    return before + (t - early) / (at_row(s, k + 1, TIME) - early) * (at_row(s, k + 1, PROGRESS) - before);
}

static double planned_cb(const dg_state *s, double start, double span)
{
    return (progress(s, start + span) - progress(s, start)) / span;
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
    const double cosine = cos(inclination), sine = sin(inclination);
    const double p[3] = {cos(node), sin(node), 0.0};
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

/* To the circular orbit of the same energy and mean longitude, to first order in J2. */
static void to_mean_orbit(double j2_r2, double inclination, polar *o)
{
    const double oblateness = j2_r2 / squared(o->radius), sin2_i = squared(sin(inclination));
    const double inverse_axis = 2 / o->radius - (squared(o->v_r) + squared(o->speed)) / MU;
    const double e_cos = 1 - o->radius * inverse_axis;
    const double e_sin = o->radius * o->v_r * sqrt(inverse_axis / MU);
    const double centre =
        2 * atan2(e_sin, 1 + sqrt(1 - squared(e_cos) - squared(e_sin)) - e_cos) + e_sin;
    const double bulge = oblateness / o->radius * (3 * sin2_i * squared(sin(o->phase)) - 1);
    o->phase = o->phase - centre - 9.0 / 8 * oblateness * sin2_i * sin(2 * o->phase);
    o->radius = 1 / (inverse_axis - bulge);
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
    double radius, rate, v_r, span, cosine, sine, fade;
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
    s->plan_time = s->time = s->fix_time = s->used_time = t;
    s->final = s->section[0].rows == 0;
    s->noise_scale = 1;
    s->fixes = s->agreeing = s->off_plane = 0;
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
    const double axis = axis_error(x, o->rate);
    const double was_high = x[X_RADIUS] - axis, rising = x[X_RADIAL_VELOCITY] / o->rate;
    const double high = was_high * o->cosine + rising * o->sine;
    const double risen = rising * o->cosine - was_high * o->sine;
    const double later = (1.5 * axis * o->span - 2 * (risen - rising) / o->rate) / o->radius;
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
    const half_step hill = {radius, rate, v_r, span / 2, cos(rate * span / 2),
                            sin(rate * span / 2), exp(-span / 2 / h[GUST_TIME_S])};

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
        const double count = ceil(elapsed / longest);
        for (uint32_t k = 0; k < MOST_SUBSTEPS && k < count; k++) {
            advance(s, s->time + k * elapsed / count, elapsed / count, cb);
        }
        const double share = elapsed / (elapsed + least_of(ORBIT, response_time(s)));
        s->mean_drag += share * (s->x[X_SLOW_DENSITY] + s->x[X_FAST_DENSITY] - s->mean_drag);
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
        noise[X_RADIAL_VELOCITY] = noise[X_SPEED] = velocity + 10 * scatter * squared(rate);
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
    s->used_time = s->time;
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
            update(s, i, noise[i]);
        }
        s->fixes = 2;
        s->used_time = s->time;
        if (!s->final) {
            const double share = least_of(elapsed, SCATTER_TIME) / PLANE_TIME;
            s->late_goal = clip(s->late_goal + share * (late_goal - s->late_goal), -room, room);
        }
    }
    s->plan_time = s->time - s->x[X_TIME_ERROR];
    return !rejected;
}

/* Returns 0 if the fix is rejected. */
static int take(dg_state *s, const double fix[6])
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
    double plan_time = s->plan_time, beyond = 0;
    place where;
    polar o;
    /* The plane is looked up at the plan time, which the phase in it gives. */
    for (uint32_t round = 0; round < 2; round++) {
        const double guess = plan_time;
        find(s, TIME, guess, &where);
        const double inclination = value(s, &where, INCLINATION);
        in_plane(fix, h[SPIN], h[J2_R2], value(s, &where, NODE) - h[SPIN] * t, inclination, &o);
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
    if (fabs(s->x[X_TIME_ERROR]) > h[LATE_LIMIT_S]) {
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

/* The status of the estimate, gravest first. */
static dg_status verdict(dg_state *s, int taken)
{
    const double *h = s->header;
    double total = 0;
    for (uint32_t i = 0; i < STATES; i++) {
        total += s->x[i] + s->p[i][i];
    }
    if (!(fabs(total) < 1e30)) { /* only a table of nonsense does this */
        restart(s, s->time);
        return DG_OFF_TABLE;
    }
    if (s->time < 0) {
        return DG_TOO_EARLY;
    }
    if (s->plan_time > h[END_S] + GRACE || s->time > h[END_S] + h[LATE_LIMIT_S]) {
        return DG_EXPIRED;
    }
    if (s->off_plane >= IN_A_ROW || is_far(s)) {
        return DG_OFF_TABLE;
    }
    if (!taken) {
        return DG_FIX_REJECTED;
    }
    return !s->fixes || s->time - s->used_time > ORBIT ? DG_NO_FIX : DG_OK;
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
    const double cb = most_of(planned, 0);
    return clip(planned / density, sqrt(cb * h[CB_MIN]), sqrt(cb * h[CB_MAX]));
}

/* The Cb for a window that begins now, with which the predicted miss is zero. After the window
 * come a reserve, and the fall once control has ended. */
static void null_downrange(const dg_state *s, const place *now, double left, double dt, choice *cb)
{
    const double *h = s->header, *x = s->x;
    const double density = bounded_exp(x[X_SLOW_DENSITY]);
    const int holding = left <= h[LAST_MOVE_S] + 2 * dt;
    double miss = h[MISS_M] + h[BY_LATE] * x[X_TIME_ERROR] + value(s, now, DMISS_DFAST) * x[X_FAST_DENSITY];
    for (uint32_t k = 0; k < 3; k++) {
        miss += value(s, now, DMISS_DR + k) * x[X_RADIUS + k];
    }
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
    const double sine = sin(value(s, &then, INCLINATION)) * sin(value(s, &then, PHASE));
    double radius = value(s, &then, RADIUS);
    const double rate = value(s, &then, SPEED) / radius;
    const double axis = axis_error(s->x, rate), turn = rate * ahead;
    radius += axis + (s->x[X_RADIUS] - axis) * cos(turn); /* Hill's equations */
    radius += s->x[X_RADIAL_VELOCITY] / rate * sin(turn);
    const double lowest = s->header[STOP_HEIGHT_M] + (s->header[TUMBLES] != 0 ? 0 : NEAR_MISS);
    return radius - EQUATORIAL_RADIUS * (1 - FLATTENING * sine * sine) - lowest;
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
    if (status == DG_BAD_INPUT || s->plan_time >= h[END_S]) {
        return s->cb_told > 0 ? nearest_stop(h, s->cb_told) : h[CB_SAFE];
    }
    const double left = control_left(s);
    const int terminal = s->final && left < h[TERMINAL_S];
    place now;
    choice cb;
    find(s, TIME, s->plan_time, &now);
    if (terminal) {
        null_downrange(s, &now, left, dt, &cb);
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

/* ---- The interface ----------------------------------------------------------------------- */

void dg_init(dg_state *s)
{
    if (s == NULL) {
        return;
    }
    /* Through a volatile pointer, or a compiler would call the C library's memset for this. */
    volatile uint8_t *bytes = (volatile uint8_t *)s;
    for (size_t k = 0; k < sizeof *s; k++) {
        bytes[k] = 0;
    }
    s->table = NULL;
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
        const int sound = lay_out(table, bytes, sections) && header_is_sound(table)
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
    (void)lay_out(table, bytes, s->section);
    for (uint32_t k = 0; k < DG_NUMBERS; k++) {
        s->header[k] = number_in(table, k);
    }
    restart(s, s->called ? s->gps_s - s->header[START_GPS_S] : 0);
    return DG_OK;
}

static dg_status navigate(dg_state *s, double gps_s, const double *fix, double cb)
{
    if (!(fabs(gps_s) < 1e12 && cb > 0 && cb < 1e6)) {
        return DG_BAD_INPUT;
    }
    const double *h = s->header;
    const double elapsed = s->called ? gps_s - s->gps_s : 0, before = s->cb_before;
    const int first = !s->called;
    s->gps_s = gps_s;
    s->cb_before = cb;
    s->called = 1;
    if (s->table == NULL) {
        return DG_NO_TABLE;
    }
    const double t = gps_s - h[START_GPS_S];
    if (elapsed > 0) {
        s->step_s = clip(elapsed, 1, LONGEST_CALL);
        /* Each move is taken to have begun at the last call. */
        const double needed = h[STROKE_S] / (h[CB_MAX] - h[CB_MIN]) * fabs(cb - before);
        cb += (before - cb) * least_of(needed / elapsed, 1) / 2;
    } else if (first || elapsed < 0) {
        restart(s, t);
    }
    predict(s, t, cb);
    const dg_status status = verdict(s, fix == NULL || t < 0 || take(s, fix));
    return elapsed < 0 ? DG_BAD_INPUT : status;
}

dg_status dg_step(dg_state *s, double gps_s, const double *fix, double cb_now, double *cb_wanted)
{
    if (s == NULL || cb_wanted == NULL) {
        return DG_BAD_INPUT;
    }
    const dg_status status = navigate(s, gps_s, fix, cb_now);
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
