/* Targeted reentry by drag modulation: the law that flies a table from bsk-reentry.
 *
 * This is NOT qualified flight software. README.md beside it says what a team still has to do.
 *
 * C99. It has no heap, recursion, globals or I/O, its loops are bounded, and it needs only libm.
 * `double` must be IEEE 754 binary64. All units are SI, and Cb = Cd A / (2 m) is in m^2/kg.
 */
#ifndef DRAG_GUIDANCE_H
#define DRAG_GUIDANCE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DG_FORMAT 2u /* the newest of the tables that this code flies. It flies every earlier one. */

typedef enum {
    DG_OK = 0,
    DG_NO_TABLE = 1,     /* step: none is loaded, so the device is left where it is */
    DG_DAMAGED = 2,      /* load: the size, the checksum or the contents are wrong */
    DG_FOREIGN = 3,      /* load: it is of another format, spacecraft or orbit plane */
    DG_STALE = 4,        /* load: it is older than the one in force, or has ended */
    DG_TOO_EARLY = 5,    /* load: it has not begun, so load it later. step: likewise */
    DG_BAD_INPUT = 6,    /* step: the time is impossible or went back, or Cb is out of range */
    DG_FIX_REJECTED = 7, /* step: this fix was not used, and the law flies on without it */
    DG_NO_FIX = 8,       /* step: a fix is overdue, or none has come yet. The law flies on */
    DG_OFF_TABLE = 9,    /* step: too far from the table, so its safe Cb is held */
    DG_EXPIRED = 10,     /* step: past the table's end, so its safe Cb is held */
    DG_NOT_FOLLOWING = 11, /* step: the device does not move as it is told */
    DG_WILL_MISS = 12,   /* step: neither the target nor a backup entry can be held any more */
    DG_BACKUP = 13       /* step: the target is lost, and the law steers for a backup entry */
} dg_status;

/* 32 bytes for telemetry. With no table, all but the status is 0. */
typedef struct {
    double entry_gps_s;  /* the entry that the law expects, given what it can still do */
    float entry_lat_deg, entry_lon_deg; /* geodetic */
    float drag_ratio;    /* true drag over the table's, in the last hour */
    uint32_t table_crc;  /* the last four bytes of the table in force: log it with the commands */
    uint8_t status;      /* of the last step */
    uint8_t on_backup;   /* 1 if the target has been given up, which a graver status may hide */
    uint8_t spare[6];
} dg_report;

#define DG_NUMBERS 45
#define DG_LIMITS 3
#define DG_COLUMNS 19

/* Where one section's rows lie in the table's bytes. */
typedef struct {
    uint32_t columns_at, rows_at, rows, row_bytes;
    uint8_t cell_at[DG_COLUMNS], width[DG_COLUMNS];
} dg_section;

/* All that the law remembers. Treat it as opaque, though any of it may go into telemetry. */
typedef struct {
    const uint8_t *table;
    uint32_t bytes, checksum, spacecraft, costs_at;
    dg_section section[2]; /* cruise, and final */
    double header[DG_NUMBERS + DG_LIMITS], whole_integral, sin2_i;
    double x[6];    /* errors of radius, climb, speed and time; lasting and fading ln drag */
    double p[6][6]; /* their covariance */
    double mean_drag, late_goal, plan_time;
    double seen[4], rejected[4], fix[6];
    double time, fix_time, wake_time, noise_scale;
    double turn, node_error, air, cb_needed, cb_wanted, entry_late, entry_shift, overshoot;
    double gps_s, step_s, cb, cb_told, stalled_s;
    uint8_t final, fixes, agreeing, off_plane, called, commanded, status;
    uint8_t on_backup, doubts, will_miss, is_stalled, is_misread, has_dipped;
} dg_state;

/* Call it first, and again after a reboot. */
void dg_init(dg_state *s);

/* Checks a table and takes it up. If it is refused, the one in force flies on.
 *
 * The caller keeps the bytes, unchanged, for as long as the table is in force. So receive a new
 * table into a second buffer. */
dg_status dg_load(dg_state *s, const uint8_t *table, uint32_t bytes);

/* One step. Calls may be from 1 to 200 s apart, and should be 10 s apart or less in the last orbit.
 *
 * gps_s      The seconds since the GPS epoch, 1980-01-06.
 * fix        The Earth-fixed position and velocity at that time, six numbers, or NULL. The
 *            velocity may be up to half a second older than the position.
 * cb_now     Where the device stands.
 * cb_wanted  Where it is to move. It is written whatever the status. */
dg_status dg_step(dg_state *s, double gps_s, const double *fix, double cb_now, double *cb_wanted);

/* The time [s] after which the next step is best made: 200 in cruise, and 10 in the last orbit. */
double dg_next_call_s(const dg_state *s);

/* For how long [s] after the last step the receiver may sleep, or 0 while it is needed. Ask after
 * each step and each load. The law allows a few minutes more for the receiver to find a fix. */
double dg_next_fix_s(const dg_state *s);

void dg_telemetry(const dg_state *s, dg_report *report);

#ifdef __cplusplus
}
#endif

#endif
