import {
  type AgendaRequest,
  type Entry,
  type Fields,
  REJECT_DATA_TOPIC,
  SafeStorageAgendaInterface,
  TmdError,
} from '../../core/index.js';
import { nearestFree } from './alternatives.js';
import { type Booking, isBusyTime } from './booking.js';
import { Diary, isFree, type Obstacle, seatsLeft } from './diary.js';
import { Ledger } from './ledger.js';
import { type BookingOptions, lengthsOf, MINUTE_MS } from './options.js';

const HOLD_TIMER = 'hold';
const REMINDER_TIMER = 'reminder-';
const MAX_TITLE_LENGTH = 500;

export class MeetingClaims extends SafeStorageAgendaInterface<BookingOptions> {
  readonly #ledger = new Ledger(this.records);

  async add_proposed_data(_s_req: AgendaRequest, entry: Entry): Promise<void> {
    const booking = this.#complete(entry);
    await this.#claim(booking);
    this.#store(undefined, booking);
    this.#hold(booking);
  }

  async alter_proposed_data(_s_req: AgendaRequest, entry: Entry): Promise<void> {
    const previous = this.previous as Booking;
    const booking = this.#complete(entry);
    const isMoved = booking.start_time !== previous.start_time || booking.end_time !== previous.end_time;
    if (isMoved) await this.#claim(booking);
    this.#store(previous, booking);
    // A proposal's hold runs on, so that editing cannot prolong it.
    if (previous.state === 'proposed') return;
    this.#ledger.keepFormer(previous);
    this.#hold(booking);
  }

  publish_data(_s_req: AgendaRequest, entry: Entry): void {
    this.entries.put(entry);
    this.#confirm(entry);
  }

  drop_proposed_data(_s_req: AgendaRequest, entry: Entry): Promise<void> | void {
    return this.topic === REJECT_DATA_TOPIC
      ? this.#turnDown(entry as Booking)
      : this.#cancel(entry as Booking);
  }

  drop_published_data(_s_req: AgendaRequest, entry: Entry): void {
    this.#cancel(entry as Booking);
  }

  override async on_timer(name: string, entry: Entry): Promise<void> {
    if (name === HOLD_TIMER) return this.#turnDown(entry as Booking);
    const minutes_before = Number(name.slice(REMINDER_TIMER.length));
    // After downtime, a reminder of something that is over would only confuse.
    if (this.now < entry.end_time!) this.entries.announce(entry.id, 'reminder', { minutes_before });
  }

  /** The day's free times as a stranger would find them, for a calendar that shows which days can be booked. */
  override async summary(): Promise<Fields> {
    const diary = new Diary(this, { booker: '', length: lengthsOf(this.options)[0]! });
    return { free: (await diary.freeOn(this.day)).length };
  }

  #complete(entry: Entry): Booking {
    const { title, busy } = entry.data;
    if (title !== undefined && (typeof title !== 'string' || title.length > MAX_TITLE_LENGTH)) {
      throw new TmdError('INVALID', `title: must be text of up to ${MAX_TITLE_LENGTH} characters.`);
    }
    if (busy !== this.previous?.data.busy && !this.importing) {
      throw new TmdError('INVALID', 'busy: marks imported time, and cannot be set or removed.');
    }
    return { ...entry, end_time: entry.end_time ?? entry.start_time + lengthsOf(this.options)[0]! };
  }

  /** Throws unless the booking can have its time. */
  async #claim(booking: Booking): Promise<void> {
    if (isBusyTime(booking)) return;
    const { id, ucwid, start_time, end_time } = booking;
    const lengths = lengthsOf(this.options);
    const asked = end_time - start_time;
    const length = lengths.includes(asked) ? asked : lengths[0]!;
    const diary = new Diary(this, { booker: ucwid, length, moving: id });
    if (this.importing) return this.#claimFromFile(diary, booking);
    const wrongLength: Obstacle = {
      code: 'NO_SLOT',
      message: `A booking lasts ${lengths.map((ms) => ms / MINUTE_MS).join(' or ')} minutes.`,
    };
    const verdict = length === asked ? await diary.verdictAt(start_time) : wrongLength;
    if (isFree(verdict)) return;
    throw new TmdError(verdict.code, verdict.message, {
      alternatives: await nearestFree(this, diary, start_time),
    });
  }

  /** A file may hold past bookings, made under other hours and limits. They still must not collide. */
  async #claimFromFile(diary: Diary, { start_time, end_time }: Booking): Promise<void> {
    const capacity = Math.max(1, ...this.stream.slots.map((slot) => slot.capacity ?? 1));
    const near = (await diary.taken(start_time, end_time)).filter((other) => !isBusyTime(other));
    if (seatsLeft(near, start_time, capacity) <= 0)
      throw new TmdError('CONFLICT', 'Another booking has that time.');
  }

  #store(before: Booking | undefined, after: Booking): void {
    this.#ledger.relist(before, after);
    this.entries.put(after);
  }

  #hold({ id }: Booking): void {
    const { hold_minutes } = this.options;
    this.entries.setTimers(
      id,
      hold_minutes ? { [HOLD_TIMER]: this.now + Math.ceil(hold_minutes * MINUTE_MS) } : {},
    );
  }

  #confirm(entry: Entry): void {
    const due = (isBusyTime(entry) ? [] : this.options.reminder_minutes)
      .map((minutes) => [REMINDER_TIMER + minutes, entry.start_time - minutes * MINUTE_MS] as const)
      .filter(([, at]) => at > this.now);
    this.entries.setTimers(entry.id, Object.fromEntries(due));
    this.#ledger.forgetFormer(entry.id);
  }

  /** A refused change gives the booking back as it was. A refused first proposal is gone. */
  async #turnDown(proposal: Booking): Promise<void> {
    const former = await this.#ledger.former(proposal.id);
    if (!former) return this.#cancel(proposal);
    this.#store(proposal, former);
    this.#confirm(former);
  }

  #cancel(booking: Booking): void {
    this.#ledger.relist(booking, undefined);
    this.#ledger.forgetFormer(booking.id);
    this.entries.remove(booking.id);
  }
}
