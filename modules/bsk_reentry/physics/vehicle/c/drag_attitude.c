/* The attitude law of bsk-reentry. It follows the package's `pointing_data`, `pointing_law` and
 * `pointing_step` function by function.
 *
 * This is NOT qualified flight software. See drag_attitude.h and README_attitude.md.
 */
#include "drag_attitude.h"

#include <math.h>
#include <stddef.h>

#if defined(__FAST_MATH__) || defined(_M_FP_FAST) \
    || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The checks of bad input need NaN. Build without -ffast-math and -ffinite-math-only."
#endif
#ifdef __has_warning
#if __has_warning("-Wnan-infinity-disabled") /* Clang's -fno-honor-nans sets no macro */
#pragma clang diagnostic error "-Wnan-infinity-disabled"
#endif
#endif

typedef char da_reals_are_binary64_and_32[sizeof(double) == 8 && sizeof(float) == 4 ? 1 : -1];

#define PI 3.141592653589793
#define DEGREE (PI / 180)
#define DAY 86400.0
#define SPIN (2 * PI * 1.00273781191135448 / DAY) /* [rad/s] of the Earth */
#define EQUATORIAL_RADIUS 6378137.0
#define FLATTENING (1 / 298.257223563)
#define J2000_GPS_S 630763213.0
#define ORBIT_RATE 1.18e-3 /* [rad/s] at about 200 km */

#define REPAY_S 600.0      /* the time constant with which Sun pointing's drag is made up */
#define SUN_MOMENTUM 0.6   /* of a wheel's: with more stored, the Sun has to wait */
#define STORED_SHARE 0.35  /* of a wheel's: the roll keeps the momentum across the flow there */
#define ROLL_GAIN 6.0      /* the roll is at its full rate for an error of one over this [rad] */
#define LOST_DEG 20.0      /* from the reference */
#define TORQUE_LAG_RAD 0.1 /* of a full-rate roll, over which the air's torque is averaged */
#define TUMBLE_LAG_S 10.0  /* so that an estimator does not alias a tumble's drag */
#define SHORTEST_STEP_S 1e-3
#define LONGEST_STEP_S 10.0 /* after a longer gap, the law begins again */
#define JUMP_M 2e3          /* four times what gravity does to a straight line in that time */
#define JUMP_M_S 500.0
#define FULLEST 4.0         /* wheels' worth of stored momentum, which catches a wrong unit */
#define FASTEST_RAD_S 20.0
#define COMMAND_SLACK 1.01  /* for the rounding of the range, here and in the guidance */

/* ---- Vectors and frames ------------------------------------------------------------------ */

typedef struct {
    double x, y, z;
} vector;

/* A frame is its three axes, in another frame. Those of the flow are ahead, left and up. */
typedef struct {
    vector x, y, z;
} frame;

/* What is not a number becomes the low end. */
static double clip(double value, double low, double high)
{
    return value > low ? (value < high ? value : high) : low;
}

static double least_of(double a, double b) { return b < a ? b : a; }

static double most_of(double a, double b) { return b > a ? b : a; }

static vector vector_of(const double a[3]) { return (vector){a[0], a[1], a[2]}; }

static void keep(double field[3], vector a)
{
    field[0] = a.x;
    field[1] = a.y;
    field[2] = a.z;
}

static double dot(vector a, vector b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

static double norm(vector a) { return sqrt(dot(a, a)); }

static vector cross(vector a, vector b)
{
    return (vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static vector scaled(double k, vector a) { return (vector){k * a.x, k * a.y, k * a.z}; }

static vector unit(vector a) { return scaled(1 / norm(a), a); }

/* a + k b */
static vector plus(vector a, double k, vector b)
{
    return (vector){a.x + k * b.x, a.y + k * b.y, a.z + k * b.z};
}

/* A vector's components along the frame's axes. */
static vector into(const frame *f, vector a)
{
    return (vector){dot(f->x, a), dot(f->y, a), dot(f->z, a)};
}

/* The vector that has these components along the frame's axes. */
static vector out_of(const frame *f, vector a)
{
    return plus(plus(scaled(a.x, f->x), a.y, f->y), a.z, f->z);
}

/* Turned about a rotation vector, by Rodrigues's formula. */
static frame turned_frame(const frame *f, vector turn)
{
    const double angle = norm(turn);
    if (angle == 0) {
        return *f;
    }
    const double a = sin(angle) / angle, half = sin(angle / 2) / angle, b = 2 * half * half;
    vector axes[3] = {f->x, f->y, f->z};
    for (uint32_t k = 0; k < 3; k++) {
        const vector side = cross(turn, axes[k]);
        axes[k] = plus(plus(axes[k], a, side), b, cross(turn, side));
    }
    return (frame){axes[0], axes[1], axes[2]};
}

/* The rotation vector between two frames that are close together. */
static vector small_turn(const frame *start, const frame *end)
{
    const vector total = plus(cross(start->x, end->x), 1, cross(start->y, end->y));
    return scaled(0.5, plus(total, 1, cross(start->z, end->z)));
}

static double angle_between(const frame *a, const frame *b)
{
    return acos(clip((dot(a->x, b->x) + dot(a->y, b->y) + dot(a->z, b->z) - 1) / 2, -1, 1));
}

/* The axes that modified Rodrigues parameters stand for. */
static frame frame_of(vector sigma)
{
    const double x = sigma.x, y = sigma.y, z = sigma.z, square = dot(sigma, sigma);
    const double a = 8 / ((1 + square) * (1 + square)), b = a * (1 - square) / 2;
    return (frame){{1 - a * (y * y + z * z), a * x * y + b * z, a * x * z - b * y},
                   {a * x * y - b * z, 1 - a * (x * x + z * z), a * y * z + b * x},
                   {a * x * z + b * y, a * y * z - b * x, 1 - a * (x * x + y * y)}};
}

/* Those of any multiple of a quaternion. */
static vector sigma_from(vector axis, double w)
{
    return scaled(copysign(1, w) / (sqrt(w * w + dot(axis, axis)) + fabs(w)), axis);
}

/* The inverse of frame_of, by way of the best-conditioned multiple of the quaternion. */
static vector sigma_of(const frame *f)
{
    const vector x = f->x, y = f->y, z = f->z;
    if (x.x + y.y + z.z > 0) {
        return sigma_from((vector){y.z - z.y, z.x - x.z, x.y - y.x}, 1 + x.x + y.y + z.z);
    }
    if (x.x >= most_of(y.y, z.z)) {
        return sigma_from((vector){1 + x.x - y.y - z.z, x.y + y.x, x.z + z.x}, y.z - z.y);
    }
    if (y.y >= z.z) {
        return sigma_from((vector){x.y + y.x, 1 - x.x + y.y - z.z, y.z + z.y}, z.x - x.z);
    }
    return sigma_from((vector){x.z + z.x, y.z + z.y, 1 - x.x - y.y + z.z}, x.y - y.x);
}

/* The parameters of the turn from one frame to another, of any size. */
static vector sigma_between(const frame *start, const frame *end)
{
    const frame turned = {out_of(end, into(start, (vector){1, 0, 0})),
                          out_of(end, into(start, (vector){0, 1, 0})),
                          out_of(end, into(start, (vector){0, 0, 1}))};
    return sigma_of(&turned);
}

/* ---- The vehicle's data ------------------------------------------------------------------ */

#define MAGIC 0x54414744u /* "DGAT" */
#define PREFIX_BYTES 8u
#define CHECKSUM_BYTES 4u
#define MAX_BYTES 1048576u
#define LARGEST 1e9
#define SMALLEST 1e-9 /* of a number that has to be positive */

enum { RANGE_ROWS = 32, HEIGHT_ROWS = 64, MAPS = 5, NODES = 48, DENSITIES = 23 };
enum { ROWS = 37, COLUMNS = 73 }; /* of a map: the angle from +z, and that about z from -x */

/* Where each field begins among the floats that follow the prefix. The maps come after them. */
enum {
    CB_MIN, CB_MAX, TUMBLING, CAPACITY, RATE, ACCELERATION, SPACING, FLOOR, SUN_END, SUN_SHARE,
    SUN_AXIS,
    INERTIA = SUN_AXIS + 3,
    RANGE_HEIGHTS = INERTIA + 3,
    LEAST = RANGE_HEIGHTS + RANGE_ROWS,
    MOST = LEAST + RANGE_ROWS,
    HEIGHTS = MOST + RANGE_ROWS,
    LEVELS = HEIGHTS + HEIGHT_ROWS,
    WEIGHTS = LEVELS + HEIGHT_ROWS,
    AHEAD = WEIGHTS + MAPS * HEIGHT_ROWS,
    UP = AHEAD + 3 * NODES,
    PATH_CB = UP + 3 * NODES,
    FLOATS = PATH_CB + DENSITIES * NODES
};
#define MAPS_AT (PREFIX_BYTES + 4u * FLOATS)

typedef char da_fields_fill_the_data
    [MAPS_AT + 2u * ROWS * COLUMNS * MAPS + CHECKSUM_BYTES == DA_DATA_BYTES ? 1 : -1];

static uint32_t word_at(const uint8_t *b)
{
    return (uint32_t)b[0] | (uint32_t)b[1] << 8 | (uint32_t)b[2] << 16 | (uint32_t)b[3] << 24;
}

static double number(const uint8_t *data, uint32_t at)
{
    union { uint32_t bits; float value; } both;
    both.bits = word_at(data + PREFIX_BYTES + 4 * at);
    return (double)both.value;
}

static vector vector_at(const uint8_t *data, uint32_t at)
{
    return (vector){number(data, at), number(data, at + 1), number(data, at + 2)};
}

static double map_cell(const uint8_t *data, uint32_t row, uint32_t column, uint32_t map)
{
    const uint8_t *b = data + MAPS_AT + 2 * ((row * COLUMNS + column) * MAPS + map);
    return (double)((int32_t)b[0] + 256 * (int32_t)(b[1] ^ 0x80u) - 32768);
}

/* The start of the interval that holds a place with a fraction, among `count` rows. */
static uint32_t row_before(double place, uint32_t count)
{
    return (uint32_t)clip(place, 0, (double)(count - 2));
}

/* The row, with a fraction, at which a rising column has the value x. Beyond it, the nearer end. */
static double place_of(const uint8_t *data, uint32_t at, uint32_t count, double x)
{
    uint32_t low = 0, high = count - 1;
    for (uint32_t halving = 0; halving < 32 && high - low > 1; halving++) {
        const uint32_t middle = (low + high) / 2;
        if (number(data, at + middle) > x) {
            high = middle;
        } else {
            low = middle;
        }
    }
    const double below = number(data, at + low), above = number(data, at + high);
    return (double)low + clip((x - below) / (above - below), 0, 1);
}

static double value_at(const uint8_t *data, uint32_t at, uint32_t count, double place)
{
    const uint32_t k = row_before(place, count);
    const double below = number(data, at + k);
    return below + (place - (double)k) * (number(data, at + k + 1) - below);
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

static int all_between(const uint8_t *data, uint32_t at, uint32_t count, double low, double high)
{
    for (uint32_t k = at; k < at + count; k++) {
        if (!(low <= number(data, k) && number(data, k) <= high)) {
            return 0;
        }
    }
    return 1;
}

static int rises(const uint8_t *data, uint32_t at, uint32_t count)
{
    for (uint32_t k = at + 1; k < at + count; k++) {
        if (!(number(data, k) > number(data, k - 1))) {
            return 0;
        }
    }
    return 1;
}

static int is_unit(vector a) { return fabs(dot(a, a) - 1) < 1e-3; }

/* Each node is two unit vectors at right angles, and near the node before. */
static int path_is_sound(const uint8_t *data)
{
    vector last_ahead = vector_at(data, AHEAD), last_up = vector_at(data, UP);
    for (uint32_t k = 0; k < NODES; k++) {
        const vector ahead = vector_at(data, AHEAD + 3 * k), up = vector_at(data, UP + 3 * k);
        if (!(is_unit(ahead) && is_unit(up) && fabs(dot(ahead, up)) < 1e-3
              && dot(ahead, last_ahead) > 0.9 && dot(up, last_up) > 0.9)) {
            return 0;
        }
        last_ahead = ahead;
        last_up = up;
    }
    return 1;
}

static int is_sound(const uint8_t *data)
{
    int sound = all_between(data, 0, FLOATS, -LARGEST, LARGEST)
                && all_between(data, CB_MIN, FLOOR - CB_MIN, SMALLEST, LARGEST)
                && all_between(data, INERTIA, 3, SMALLEST, LARGEST)
                && all_between(data, LEAST, 2 * RANGE_ROWS, SMALLEST, LARGEST)
                && all_between(data, LEVELS, HEIGHT_ROWS, 0, DENSITIES - 1)
                && all_between(data, SUN_SHARE, 1, 0, 1) && rises(data, CB_MIN, 2)
                && rises(data, RANGE_HEIGHTS, RANGE_ROWS) && rises(data, HEIGHTS, HEIGHT_ROWS)
                && is_unit(vector_at(data, SUN_AXIS)) && path_is_sound(data);
    for (uint32_t k = 0; k < DENSITIES; k++) {
        sound = sound && rises(data, PATH_CB + k * NODES, NODES);
    }
    for (uint32_t k = 0; k < RANGE_ROWS; k++) {
        sound = sound && number(data, LEAST + k) <= number(data, MOST + k);
    }
    return sound;
}

static da_status checked(const uint8_t *data, uint32_t bytes)
{
    if (data == NULL || bytes < PREFIX_BYTES + CHECKSUM_BYTES || bytes > MAX_BYTES) {
        return DA_DAMAGED;
    }
    if (word_at(data) != MAGIC) {
        return DA_FOREIGN;
    }
    if (checksum(data, bytes - CHECKSUM_BYTES) != word_at(data + bytes - CHECKSUM_BYTES)) {
        return DA_DAMAGED;
    }
    if (word_at(data + 4) != DA_FORMAT) {
        return DA_FOREIGN;
    }
    return bytes == DA_DATA_BYTES && is_sound(data) ? DA_OK : DA_DAMAGED;
}

/* ---- The flow, the Sun and the path ------------------------------------------------------ */

/* To 200 m: the z axis stands in for the pole. */
static double rough_height(vector r)
{
    const double square = dot(r, r);
    return sqrt(square) - EQUATORIAL_RADIUS * (1 - FLATTENING * (r.z * r.z / square));
}

/* Ahead through air that turns with the Earth, to the left, and up. */
static frame flow_frame(vector r, vector v)
{
    const vector ahead = unit(plus(v, SPIN, (vector){r.y, -r.x, 0})), left = unit(cross(r, ahead));
    return (frame){ahead, left, cross(ahead, left)};
}

/* Good to half a degree in this century. */
static vector sun_direction(double gps_s)
{
    const double days = (gps_s - J2000_GPS_S) / DAY;
    const double anomaly = DEGREE * (357.53 + 0.9856003 * days);
    const double longitude = DEGREE * (280.46 + 0.9856091 * days + 1.915 * sin(anomaly));
    const double sine = sin(longitude);
    return (vector){cos(longitude), 0.91748 * sine, 0.39778 * sine};
}

/* Whether the vehicle is within the share of its orbit that is centred on its noon. */
static int is_sun_time(const frame *flow, vector sun, double share)
{
    return fabs(atan2(dot(sun, flow->x), dot(sun, flow->z))) < PI * share;
}

static vector on_path(const uint8_t *data, uint32_t at, double node)
{
    const uint32_t k = row_before(node, NODES);
    const vector before = vector_at(data, at + 3 * k), after = vector_at(data, at + 3 * k + 3);
    return unit(plus(scaled((double)k + 1 - node, before), node - (double)k, after));
}

/* The body's axes at a node of the path, rolled this far about the flow. */
static frame body_frame(const uint8_t *data, const frame *flow, double node, double roll)
{
    const vector x = on_path(data, AHEAD, node), y = unit(cross(on_path(data, UP, node), x));
    const vector z = cross(x, y);
    const frame rolled = turned_frame(flow, scaled(roll, flow->x));
    return (frame){out_of(&rolled, (vector){x.x, y.x, z.x}),
                   out_of(&rolled, (vector){x.y, y.y, z.y}),
                   out_of(&rolled, (vector){x.z, y.z, z.z})};
}

/* For flight along `ahead` in the body's axes, in the mean air of this height. */
static double cb_of_attitude(const uint8_t *data, vector ahead, double height)
{
    const double step = PI / (ROWS - 1), place = place_of(data, HEIGHTS, HEIGHT_ROWS, height);
    const double down = atan2(sqrt(ahead.x * ahead.x + ahead.y * ahead.y), ahead.z) / step;
    const double around = (atan2(ahead.y, ahead.x) + PI) / step;
    const uint32_t i = row_before(down, ROWS), j = row_before(around, COLUMNS);
    const double u = down - (double)i, v = around - (double)j;
    double cb = 0;
    for (uint32_t k = 0; k < MAPS; k++) {
        const double above = (1 - v) * map_cell(data, i, j, k) + v * map_cell(data, i, j + 1, k);
        const double below =
            (1 - v) * map_cell(data, i + 1, j, k) + v * map_cell(data, i + 1, j + 1, k);
        const double weight = value_at(data, WEIGHTS + k * HEIGHT_ROWS, HEIGHT_ROWS, place);
        cb += weight * ((1 - u) * above + u * below);
    }
    return cb;
}

static double node_for(const uint8_t *data, double cb, double height)
{
    const double place = place_of(data, HEIGHTS, HEIGHT_ROWS, height);
    const double level = value_at(data, LEVELS, HEIGHT_ROWS, place);
    const uint32_t k = row_before(level, DENSITIES);
    const double thin = place_of(data, PATH_CB + k * NODES, NODES, cb);
    const double thick = place_of(data, PATH_CB + (k + 1) * NODES, NODES, cb);
    return thin + (level - (double)k) * (thick - thin);
}

/* ---- The law ----------------------------------------------------------------------------- */

/* The fastest rate towards a goal from which a slew can still stop on it. */
static double approach_rate(double distance, double most_rate, double acceleration, double dt)
{
    const double size = fabs(distance), braking = sqrt(acceleration * size);
    return copysign(least_of(least_of(most_rate, braking), size / (3 * dt)), distance);
}

static double small_change(double change, double most) { return clip(change, -most, most); }

/* The rotation vector that takes one unit vector to another. */
static vector shortest_turn(vector start, vector end)
{
    const vector axis = cross(start, end);
    const double sine = norm(axis);
    return scaled(atan2(sine, dot(start, end)) / most_of(sine, 1e-12), axis);
}

static double wanted_cb(da_state *s, double command, double achieved, double height, double dt)
{
    const uint8_t *data = s->data;
    if (!isnan(command) && !isinf(command) && command > 0) {
        s->cb = command;
    }
    if (s->ended || height < number(data, FLOOR)) {
        s->ended = 1;
        return number(data, TUMBLING);
    }
    const double place = place_of(data, RANGE_HEIGHTS, RANGE_ROWS, height);
    const double least = value_at(data, LEAST, RANGE_ROWS, place);
    const double most = value_at(data, MOST, RANGE_ROWS, place), cb = clip(s->cb, least, most);
    if (number(data, SUN_SHARE) == 0) {
        return cb;
    }
    /* The command is for the orbit's mean, so the rest of the orbit makes up for the Sun's part. */
    const int repays = height > number(data, SUN_END) - 10e3;
    const double limit = repays ? (most - least) * PI / ORBIT_RATE : 0;
    s->owed = clip(s->owed + (cb - achieved) * dt, -limit, limit);
    return cb + s->owed / REPAY_S;
}

static void slew(da_state *s, double node, double dt)
{
    const double spacing = number(s->data, SPACING), rate = number(s->data, RATE);
    const double acceleration = number(s->data, ACCELERATION);
    const double wanted = approach_rate((node - s->node) * spacing, rate, acceleration, dt);
    s->node_rate += small_change(wanted - s->node_rate, acceleration * dt);
    s->node += s->node_rate * dt / spacing;
}

/* The roll rate that keeps the air's torque from adding to the stored momentum.
 *
 * Across the flow, the momentum moves in the direction of the torque, and a roll turns that
 * direction. The roll steers the momentum onto a circle, on which the torque is at right angles to
 * it. It is 0 well inside the circle, and at the full rate the circle's radius is torque / rate. */
static double unloading_roll(vector ahead, vector momentum, vector torque, double capacity,
                             double most_rate)
{
    const vector stored = cross(ahead, momentum), momentum_rate = cross(ahead, torque);
    const double across = norm(momentum_rate);
    const double radius = most_of(STORED_SHARE * capacity, across / most_rate);
    const double wanted = PI * clip(norm(stored) / radius - 0.5, 0, 0.9);
    const double angle =
        atan2(dot(ahead, cross(stored, momentum_rate)), dot(stored, momentum_rate));
    const double steady = across / (radius * most_rate) * sin(wanted);
    return copysign(clip(steady + ROLL_GAIN * (wanted - fabs(angle)), 0, 1) * most_rate, angle);
}

static void roll(da_state *s, const frame *flow, vector torque, double dt)
{
    const double capacity = number(s->data, CAPACITY), rate = number(s->data, RATE);
    const double acceleration = number(s->data, ACCELERATION), stored = STORED_SHARE * capacity;
    const vector momentum = vector_of(s->momentum);
    double wanted = 0;
    if (norm(vector_of(s->sunward)) < 0.1) {
        wanted = unloading_roll(flow->x, momentum, torque, capacity, rate);
    }
    if (wanted == 0 && norm(momentum) < stored / 2 && norm(torque) < stored * ORBIT_RATE) {
        /* With nothing to unload it drifts back to the path's own roll, or to its opposite. */
        const double off = s->roll - PI * floor(s->roll / PI + 0.5);
        wanted = approach_rate(-off, rate / 10, acceleration, dt);
    }
    s->roll_rate += small_change(wanted - s->roll_rate, acceleration * dt);
    s->roll += s->roll_rate * dt;
}

/* Moves the turn from the drag attitude to the sunward one towards this rotation vector. */
static void lean(da_state *s, vector goal, double dt)
{
    const double acceleration = number(s->data, ACCELERATION);
    const vector sunward = vector_of(s->sunward), rate = vector_of(s->sunward_rate);
    const vector gap = plus(goal, -1, sunward);
    const double distance = norm(gap);
    const double speed = approach_rate(distance, number(s->data, RATE), acceleration, dt);
    const vector change = plus(scaled(speed / most_of(distance, 1e-12), gap), -1, rate);
    const double share = least_of(acceleration * dt / most_of(norm(change), 1e-12), 1);
    keep(s->sunward_rate, plus(rate, share, change));
    keep(s->sunward, plus(sunward, dt, vector_of(s->sunward_rate)));
}

/* The body's axes after a step of dt, given the Cb to hold and the inertial torque from outside. */
static frame next_attitude(da_state *s, const frame *flow, double height, double cb, vector torque,
                           double dt)
{
    const uint8_t *data = s->data;
    const vector sun = sun_direction(s->time);
    const int for_sun = height > number(data, SUN_END)
                        && is_sun_time(flow, sun, number(data, SUN_SHARE))
                        && norm(vector_of(s->momentum)) < SUN_MOMENTUM * number(data, CAPACITY);
    slew(s, for_sun ? s->node : node_for(data, cb, height), dt);
    roll(s, flow, torque, dt);
    const frame body = body_frame(data, flow, s->node, s->roll);
    const vector none = {0, 0, 0};
    lean(s, for_sun ? shortest_turn(out_of(&body, vector_at(data, SUN_AXIS)), sun) : none, dt);
    return turned_frame(&body, vector_of(s->sunward));
}

/* Begins at rest in any attitude: at the nearest node and roll, leaning by what is left. */
static void begin_from(da_state *s, const frame *flow, const frame *body)
{
    const vector ahead = into(body, flow->x);
    double nearest = -2;
    for (uint32_t k = 0; k < NODES; k++) {
        const double cosine = dot(vector_at(s->data, AHEAD + 3 * k), ahead);
        if (cosine > nearest) {
            nearest = cosine;
            s->node = (double)k;
        }
    }
    frame planned = body_frame(s->data, flow, s->node, 0);
    vector turn = sigma_between(&planned, body);
    s->roll = 2 * atan2(2 * dot(turn, flow->x), 1 - dot(turn, turn));
    planned = body_frame(s->data, flow, s->node, s->roll);
    turn = sigma_between(&planned, body);
    keep(s->sunward, scaled(4 * atan(norm(turn)) / most_of(norm(turn), 1e-12), turn));
    keep(s->sunward_rate, (vector){0, 0, 0});
    s->owed = s->node_rate = s->roll_rate = 0;
    s->ended = 0;
}

/* ---- One call ---------------------------------------------------------------------------- */

/* Near the Earth, in metres, and far enough from a vertical fall for the flow to have an up. */
static int is_an_orbit(vector r, vector v)
{
    const double radius = norm(r), speed = norm(v);
    return 6.3e6 < radius && radius < 1e7 && 2e3 < speed && speed < 12e3
           && norm(cross(r, v)) > 0.5 * radius * speed;
}

/* One wild position must not end the steering, nor one wild velocity turn the body. */
static int has_jumped(const da_state *s, vector r, vector v, double dt)
{
    const vector aside = plus(plus(r, -1, vector_of(s->r)), -dt, vector_of(s->v));
    return norm(aside) > JUMP_M || norm(plus(v, -1, vector_of(s->v))) > JUMP_M_S;
}

static int is_running(const da_state *s, double gps_s)
{
    return s->started && fabs(gps_s - s->time) <= LONGEST_STEP_S;
}

static da_status checked_input(const da_state *s, const da_input *in)
{
    const vector r = vector_of(in->r), v = vector_of(in->v), axis = vector_of(in->q);
    const double dt = in->gps_s - s->time, size = sqrt(dot(axis, axis) + in->q[3] * in->q[3]);
    const int runs = is_running(s, in->gps_s);
    if (!(fabs(in->gps_s) < 1e10) || (runs && dt < SHORTEST_STEP_S)) {
        return DA_BAD_TIME;
    }
    if (!is_an_orbit(r, v) || (runs && has_jumped(s, r, v, dt))) {
        return DA_BAD_ORBIT;
    }
    if (!(fabs(size - 1) < 0.01 && norm(vector_of(in->rate)) < FASTEST_RAD_S)) {
        return DA_BAD_ATTITUDE;
    }
    const double fullest = FULLEST * number(s->data, CAPACITY);
    return norm(vector_of(in->wheels)) < fullest ? DA_OK : DA_BAD_MOMENTUM;
}

/* Of the body and its wheels, inertial. */
static vector whole_momentum(const uint8_t *data, const da_input *in, const frame *body)
{
    const vector inertia = vector_at(data, INERTIA);
    const vector own = {inertia.x * in->rate[0], inertia.y * in->rate[1], inertia.z * in->rate[2]};
    return out_of(body, plus(own, 1, vector_of(in->wheels)));
}

/* The torque from outside is the change in the whole momentum. */
static void sense_torque(da_state *s, const frame *body, vector momentum, double dt)
{
    const vector torque = into(body, scaled(1 / dt, plus(momentum, -1, vector_of(s->momentum))));
    const vector mean = vector_of(s->torque);
    const double gain = least_of(dt * number(s->data, RATE) / TORQUE_LAG_RAD, 1);
    keep(s->torque, plus(mean, gain, plus(torque, -1, mean)));
    keep(s->momentum, momentum);
}

static frame frame_from(const double q[4]) { return frame_of(sigma_from(vector_of(q), q[3])); }

static void keep_quaternion(double q[4], const frame *f)
{
    const vector sigma = sigma_of(f);
    const double square = dot(sigma, sigma);
    keep(q, scaled(2 / (1 + square), sigma));
    q[3] = fabs(1 - square) / (1 + square);
}

/* A step on input that has been checked. */
static da_status pointing_step(da_state *s, const da_input *in)
{
    const uint8_t *data = s->data;
    const vector r = vector_of(in->r), v = vector_of(in->v);
    const frame body = frame_from(in->q), flow = flow_frame(r, v);
    const vector momentum = whole_momentum(data, in, &body);
    const double height = rough_height(r), dt = in->gps_s - s->time;
    const double cb = cb_of_attitude(data, into(&body, flow.x), height);
    const int runs = is_running(s, in->gps_s);
    s->time = in->gps_s;
    s->started = 1;
    keep(s->r, r);
    keep(s->v, v);
    if (!runs) {
        begin_from(s, &flow, &body);
        keep(s->momentum, momentum);
        keep(s->torque, (vector){0, 0, 0});
        keep_quaternion(s->last.q, &body);
        s->cb = s->last.cb_now = cb;
        return DA_STARTED;
    }

    sense_torque(s, &body, momentum, dt);
    const double wanted = wanted_cb(s, in->cb_wanted, cb, height, dt);
    const vector torque = out_of(&body, vector_of(s->torque));
    const frame before = frame_from(s->last.q);
    const frame reference = next_attitude(s, &flow, height, wanted, torque, dt);
    keep(s->last.rate, into(&reference, scaled(1 / dt, small_turn(&before, &reference))));
    keep_quaternion(s->last.q, &reference);
    if (!(angle_between(&body, &reference) <= LOST_DEG * DEGREE)) {
        s->last.cb_now += dt / TUMBLE_LAG_S * (cb - s->last.cb_now);
        return DA_LOST;
    }
    s->last.cb_now = cb;
    if (s->ended) {
        return DA_ENDED;
    }
    const double least = number(data, CB_MIN) / COMMAND_SLACK;
    const double most = number(data, CB_MAX) * COMMAND_SLACK;
    return least <= in->cb_wanted && in->cb_wanted <= most ? DA_OK : DA_BAD_COMMAND;
}

void da_init(da_state *s)
{
    if (s != NULL) {
        *s = (da_state){.data = NULL};
    }
}

da_status da_load(da_state *s, const uint8_t *data, uint32_t bytes)
{
    const da_status status = s == NULL ? DA_NULL : checked(data, bytes);
    if (status == DA_OK) {
        const uint32_t sum = word_at(data + bytes - CHECKSUM_BYTES);
        s->started = s->started && sum == s->checksum;
        s->data = data;
        s->checksum = sum;
    }
    return status;
}

da_status da_step(da_state *s, const da_input *in, da_output *out)
{
    if (s == NULL || in == NULL || out == NULL) {
        return DA_NULL;
    }
    keep(s->last.rate, (vector){0, 0, 0});
    da_status status = s->data == NULL ? DA_NO_DATA : checked_input(s, in);
    if (status == DA_OK) {
        status = pointing_step(s, in);
    }
    *out = s->last;
    return status;
}
