import { type AgendaRequest, type Entry, SafeStorageAgendaInterface, TmdError } from '../../core/index.js';
import { ingest } from './ingest.js';
import { addJson } from './json.js';
import type { LoggerOptions } from './options.js';
import { PART_SAMPLES, Samples } from './samples.js';

/** Samples live in packed chunks and not in entries, so there is never an entry to alter, publish or drop. */
export class DataLogger extends SafeStorageAgendaInterface<LoggerOptions> {
  /** Takes one sample, or `samples`: a list that is stored whole or not at all. */
  async add_proposed_data(_s_req: AgendaRequest, { id, data, end_time }: Entry): Promise<void> {
    const { samples: list, ...shared } = data;
    if (end_time !== undefined) throw new TmdError('INVALID', 'end_time: a sample has no end. Leave it out.');
    if (list !== undefined && (!Array.isArray(list) || list.length === 0 || list.length > PART_SAMPLES)) {
      throw new TmdError('INVALID', `samples: must be a list of 1 to ${PART_SAMPLES} samples.`);
    }
    const where = (index: number): string => (list ? `samples[${index}]: ` : '');
    // What stands beside the list holds for each sample in it that does not say otherwise.
    const defaults = { ...shared, start_time: this.slot_req.start_time };
    const samples = new Samples();
    (list ?? [{}]).forEach((sample: unknown, index: number) => {
      try {
        const whole =
          typeof sample === 'object' && !Array.isArray(sample) ? { ...defaults, ...sample } : sample;
        addJson(samples, whole, index, this.stream.calendar, this.received);
      } catch (error) {
        throw TmdError.is(error) ? new TmdError(error.code, where(index) + error.message) : error;
      }
    });
    const [rejection] = (await ingest(this, samples, id)).rejected;
    if (rejection) throw new TmdError(rejection.code, where(rejection.line) + rejection.message);
  }

  alter_proposed_data(): boolean {
    return false;
  }

  publish_data(): boolean {
    return false;
  }

  drop_proposed_data(): boolean {
    return false;
  }

  drop_published_data(): boolean {
    return false;
  }
}
