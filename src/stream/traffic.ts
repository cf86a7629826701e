/**
 * `backlog`: more input is waiting, so throughput matters more than delay. `quiet`: none is coming, so the sinks may
 * have all of the job's time.
 */
export type Traffic = 'backlog' | 'steady' | 'quiet';
