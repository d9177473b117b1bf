/* Steering by attitude: the law that turns a ballistic coefficient into an attitude reference,
 * points at the Sun, and rolls about the flow to unload the wheels.
 *
 * This is NOT qualified flight software. README_attitude.md says what a team still has to do.
 *
 * C99. It has no heap, recursion, globals or I/O, its loops are bounded, and it needs only libm.
 * `double` and `float` must be IEEE 754 binary64 and binary32. All units are SI, and
 * Cb = Cd A / (2 m) is in m^2/kg.
 *
 * The inertial frame is GCRF or J2000. The body's axes are those of the mission file's shape.
 * A quaternion has its scalar last, and turns the inertial axes onto the body's: a body that is
 * turned by an angle a about the inertial z axis has (0, 0, sin(a/2), cos(a/2)).
 */
#ifndef DRAG_ATTITUDE_H
#define DRAG_ATTITUDE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DA_FORMAT 1u         /* of the attitude.bin that this code reads */
#define DA_DATA_BYTES 34830u /* its size, for every vehicle */

typedef enum {
    /* The step was taken, and there is a new reference. */
    DA_OK = 0,
    DA_STARTED = 1,      /* it is the first step, or the first for 10 s. The reference is the
                            measured attitude, and slews from there in the steps that follow */
    DA_ENDED = 2,        /* steering has ended, so the Cb of a tumble is held, not cb_wanted */
    DA_LOST = 3,         /* the body is over 20 degrees from the reference */
    DA_BAD_COMMAND = 4,  /* cb_wanted is outside the vehicle's range, so the nearest Cb is held.
                            If it is not a positive number at all, the last one stands */
    /* The step was not taken. The last reference is given again, with a rate of 0. */
    DA_BAD_TIME = 5,     /* it is impossible, or not at least 1 ms after the last step's */
    DA_BAD_ORBIT = 6,    /* it is no low orbit, or jumped by 2 km or 500 m/s from the last step's */
    DA_BAD_ATTITUDE = 7, /* q is not within 1 % of a unit, or the rate is not under 20 rad/s */
    DA_BAD_MOMENTUM = 8, /* it is not under four times what one wheel can store */
    DA_NO_DATA = 9,      /* none is loaded */
    /* The data were refused. */
    DA_DAMAGED = 10,     /* the size, the checksum or the contents are wrong */
    DA_FOREIGN = 11,     /* it is another kind of file, or of another format */
    /* Nothing was read or written. */
    DA_NULL = 12         /* the state, the input or the output is NULL */
} da_status;

/* What the spacecraft knows at one instant. */
typedef struct {
    double gps_s;      /* the seconds since the GPS epoch, 1980-01-06 */
    double r[3], v[3]; /* the position and the velocity: INERTIAL, unlike the fix of dg_step */
    double q[4];       /* the attitude */
    double rate[3];    /* the body's angular velocity, in its axes */
    double wheels[3];  /* the momentum of all the wheels together, in the body's axes */
    double cb_wanted;  /* from dg_step, or from an uplinked schedule */
} da_input;

/* All of it is 0 until a step has been taken. */
typedef struct {
    double q[4];    /* the attitude to hold. Its scalar is never negative */
    double rate[3]; /* that reference's angular velocity, in its own axes */
    double cb_now;  /* the Cb of the measured attitude, for dg_step. A mean over 10 s if DA_LOST */
} da_output;

/* All that the law remembers. Treat it as opaque, though any of it may go into telemetry. */
typedef struct {
    const uint8_t *data;
    uint32_t checksum;
    uint8_t started, ended;
    double time, r[3], v[3];
    double cb, owed;        /* the last good command, and what Sun pointing has left to make up */
    double node, node_rate; /* along the path of attitudes */
    double roll, roll_rate; /* about the flow */
    double sunward[3], sunward_rate[3]; /* the rotation vector from there to the reference */
    double momentum[3];     /* of the body and its wheels, inertial */
    double torque[3];       /* from outside, in the body's axes */
    da_output last;
} da_state;

/* Call it first, and again after a reboot. */
void da_init(da_state *s);

/* Checks the bytes of an attitude.bin and takes them up. If they are refused, the data in force
 * stay. New data start the law again. The same data, loaded again, leave it running.
 *
 * The caller keeps the bytes, unchanged, for as long as they are in force. They may be in flash,
 * at any alignment. */
da_status da_load(da_state *s, const uint8_t *data, uint32_t bytes);

/* One step. Call it in the attitude loop, every 0.1 to 2.5 s. */
da_status da_step(da_state *s, const da_input *in, da_output *out);

#ifdef __cplusplus
}
#endif

#endif
