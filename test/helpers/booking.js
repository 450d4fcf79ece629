import { testAgenda } from 'time-managed-data';
import meetingClaims from '../../dist/plugins/meeting-claims/index.js';

export const NEW_YEAR = Date.parse('2027-01-01T00:00Z');
export const MINUTE = 60_000;

/** Instants in UTC to the minute, as the cases write them. */
export const minuteOf = (time) => `${new Date(time).toISOString().slice(0, 16)}Z`;

/** A booking stream with no server. Slots need no label and no first date. */
export async function openDiary({ slots, ...stream }) {
  const labelled = slots.map((slot, index) => ({ label: `s${index}`, from: '2027-01-01', ...slot }));
  const diary = await testAgenda(meetingClaims, { now: NEW_YEAR, ...stream, slots: labelled });
  const free = async (from, to, query, as) =>
    (await diary.get('availability', { from: `${from}`, to: `${to}`, ...query }, as)).free;
  return {
    ...diary,
    free,
    starts: async (...args) => (await free(...args)).map(({ start_time }) => minuteOf(start_time)),
    /** Resolves to `OK` or the code of the refusal. */
    claim: (start_time, as, fields) =>
      diary.add({ start_time, ...fields }, as).then(
        () => 'OK',
        (error) => error.code,
      ),
  };
}
