"""The odometry and readings of the last moments, from all nodes, as one table.

A record is known by its sensor, its subject and its stamp, so it is used once however often it arrives. The table is
sorted by those three. A record whose subject is its own sensor is a sample of that robot's odometer.
"""

import math

import numpy as np

from dist_tracking.numerics.arrays import Indices, Matrix
from dist_tracking.numerics.compiled import kernel

QUANTA = 500  # a stamp is a whole number of these parts of a tick

# Columns. A reading has two VALUES, each with the INFLATION of its variance; a moving sensor adds its POSE (x, y, z,
# yaw, and the variances of position and yaw). The filter fills in the RESIDUALS, in sigmas, and the worse NIS.
SENSOR, SUBJECT, STAMP, VALUES, INFLATION, POSE, RESIDUALS, NIS = 0, 1, 2, 3, 5, 7, 13, 15
SENT, REVIEWED, USED, WIDTH = range(16, 20)  # how often it was sent, and whether it was learned from and is in the head
# The same columns in a sample of an odometer.
DISTANCE, TURN, EPOCH, DOUBTED = VALUES, VALUES + 1, INFLATION, INFLATION + 1
EPOCHS = 0x8000


def new_record(sensor: int, subject: int, stamp: int, *rest: float) -> list[float]:
    """A row of the table; `rest` fills the columns from VALUES on."""
    return [sensor, subject, stamp, *rest, *[math.nan] * (SENT - VALUES - len(rest)), 0.0, 0.0, 0.0]


@kernel
def newest_samples(records: Matrix, latest: Matrix) -> None:
    """Write the STAMP, EPOCH and DOUBTED of each robot's last sample into its row of `latest`."""
    for record in records:
        if record[SENSOR] == record[SUBJECT]:
            row = latest[int(record[SENSOR])]
            row[0], row[1], row[2] = record[STAMP], record[EPOCH], record[DOUBTED]


@kernel
def unreviewed(records: Matrix, number: int, tick: int) -> Indices:
    """The readings up to `tick` that this has not given before: those with `number` at one end, or all if it is -1."""
    found, count = np.empty(len(records), np.int64), 0
    for index in range(len(records)):
        sensor, subject = records[index, SENSOR], records[index, SUBJECT]
        is_ours = sensor != subject and (number < 0 or sensor == number or subject == number)
        if is_ours and not records[index, REVIEWED] and records[index, STAMP] <= tick * QUANTA:
            records[index, REVIEWED], found[count] = 1.0, index
            count += 1
    return found[:count]


def renumbered(records: Matrix, numbers: list[int]) -> Matrix:
    """`records` with each end `n` called `numbers[n]`, and without those for which that is negative."""
    table = records.copy()
    table[:, :STAMP] = np.take(numbers, records[:, :STAMP].astype(int))
    return merged(table[(table[:, :STAMP] >= 0).all(axis=1)], [], -math.inf, -math.inf)


def merged(records: Matrix, news: list[Matrix], oldest_reading: float, oldest_sample: float) -> Matrix:
    """`records` with those of `news` that it lacks, and without the stamps up to the two limits."""
    table = np.concatenate([records, *news])
    sensors, subjects, stamps = table[:, SENSOR], table[:, SUBJECT], table[:, STAMP]
    order = np.lexsort((stamps, sensors * 65536.0 + subjects))  # stable, so a record that is known comes first
    return _pruned(table[order], oldest_reading, oldest_sample)


@kernel
def _pruned(table: Matrix, oldest_reading: float, oldest_sample: float) -> Matrix:
    kept = 0
    for index in range(len(table)):
        sensor, subject, stamp = table[index, SENSOR], table[index, SUBJECT], table[index, STAMP]
        if kept and (table[kept - 1, SENSOR], table[kept - 1, SUBJECT], table[kept - 1, STAMP]) == (
            sensor,
            subject,
            stamp,
        ):
            continue
        if stamp > (oldest_sample if sensor == subject else oldest_reading):
            for column in range(WIDTH):
                table[kept, column] = table[index, column]
            kept += 1
    return table[:kept]
