/** A number, or one for each value of the metric's label. */
export type Reading = number | Record<string, number>;

export interface MetricName {
  /** Without the `tmd_` that every name gets. */
  name: string;
  help: string;
  label?: string;
}

/** Counters and gauges are read when they are scraped, so a hot path only has to keep a number. */
export interface Metrics {
  gauge(metric: MetricName, read: () => Reading): void;
  /** `read` gives the total since the start. */
  counter(metric: MetricName, read: () => Reading): void;
  /** Returns the function that records one duration, in seconds. */
  timer(metric: Omit<MetricName, 'label'>): (seconds: number) => void;
}
