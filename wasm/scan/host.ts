/** What the scanner asks of `src/formats/scan/scanner.ts`. `start` and `end` are addresses. */

/** The double nearest to a well-formed decimal number. */
export declare function longNumber(start: usize, end: usize): f64;
/** What turns a wall-clock time in this hour since the epoch into an instant, or NaN. */
export declare function zoneShiftUs(hour: i32): f64;
/** The node that a well-formed JSON key, with its quotes, leads to from `parent`. Else `UNWANTED` or `UNSURE`. */
export declare function nodeOfKey(parent: i32, start: usize, end: usize): i32;
