/** What the scanner asks of `src/stream/scan/scanner.ts`. `start` and `end` are addresses. */

/** The number as JSON spells it, or NaN. */
export declare function longNumber(start: usize, end: usize): f64;
/** What turns a wall-clock time on this day since the epoch into an instant, or NaN. */
export declare function zoneShiftUs(day: i32): f64;
/** Whether it has added a shape for the message. */
export declare function learnShape(start: usize, end: usize): bool;
export declare function isUtf8(start: usize, end: usize): bool;
