import { LRUCache } from 'lru-cache';
import type { Calendar, ExactTime } from '../../../core/index.js';
import { compare, type Instant } from '../instant.js';
import { refuse } from './options.js';

const DAY_MS = 86_400_000;
/** The passes through repeated hours that are kept in mind, by the characters of their keys. */
const PASSES_LENGTH = 1 << 24;
const ADVICE = 'Give the times an offset, such as +01:00.';

interface Pass {
  last: Instant;
  rows: number;
  isSecond: boolean;
}

/** Places times without an offset on the days when the clocks change, by the order in which a file has them. */
export class WallClock {
  readonly #passes = new LRUCache<string, Pass>({
    maxSize: PASSES_LENGTH,
    sizeCalculation: (_, key) => key.length,
  });
  /** Steps forward in time, less the steps back. */
  #trend = 0;
  #last: number | undefined;

  constructor(private readonly calendar: Calendar) {}

  /** Learns whether the file has its oldest or its newest rows first. */
  watch({ time }: ExactTime): void {
    this.#trend += Math.sign(time - (this.#last ?? time));
    this.#last = time;
  }

  /** `source` names the series and its fields: where one of those steps back in a repeated hour, the other begins. */
  place({ time, ns, wall }: ExactTime, source: () => string): Instant {
    const { calendar } = this;
    const instant: Instant = [time, ns];
    if (wall === undefined) return instant;
    const day = calendar.dayAt(time);
    const shift = day.end_time - day.start_time - DAY_MS;
    if (shift === 0) return instant;
    const shown = (): string => new Date(wall).toISOString().slice(0, 19).replace('T', ' ');
    if (calendar.toWall(time) !== wall) refuse(`The clocks of ${calendar.zone} skip ${shown()}. ${ADVICE}`);
    if (shift < 0 || calendar.toWall(time + shift) !== wall) return instant;

    const key = day.date + source();
    const isRising = this.#trend >= 0;
    const pass = this.#passes.get(key) ?? { last: instant, rows: 0, isSecond: false };
    const step = compare(instant, pass.last) * (isRising ? 1 : -1);
    if (pass.rows > 0 && step <= 0) {
      // The same time twice in a row marks the turn only where there is one sample an hour.
      if (pass.isSecond || (step === 0 && pass.rows > 1))
        refuse(
          `${calendar.zone} has ${shown()} twice, and the order of the rows does not show which this is. ${ADVICE}`,
        );
      pass.isSecond = true;
    }
    this.#passes.set(key, { ...pass, last: instant, rows: pass.rows + 1 });
    return pass.isSecond === isRising ? [time + shift, ns] : instant;
  }
}
