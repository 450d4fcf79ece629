import { join } from 'node:path';
import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  type AgendaRequest,
  type AgendaResult,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  DELETE_SLOTS_TOPIC,
  type Entry,
  type Fields,
  FILTER_ACCEPTED_TOPIC,
  type MaybePromise,
  type Month,
  type PluginContext,
  type Publishable,
  readSlot,
  REJECT_DATA_TOPIC,
  replaceFile,
  type SafeStorageAgendaInterface,
  type Slot,
  type SlotReport,
  type Snapshot,
  StartError,
  type Storage,
  type StorageRequest,
  type StreamContext,
  type TimedRequest,
  type TimeElement,
  type TimeElementClass,
  type TmdError,
  trackingId,
} from '../../core/index.js';
import type { StorageConfig } from './config.js';
import { Engine } from './engine.js';
import { ALSO_SET, changeSlots, readSlots, removalsIn, type SlotMessage, slotsIn } from './slots.js';

export interface StorageConf extends StorageConfig {
  context: PluginContext<StorageConfig>;
}

/** Hands a request to one of its agenda's methods. */
export type AgendaOp = (
  agenda: SafeStorageAgendaInterface,
  slot_req: AgendaRequest,
  entry: Entry,
  req: StorageRequest,
) => AgendaResult;

/** Storage: takes requests from the bus to their agendas, and commits what those decide. */
export class TimeManagedDataEndpoint {
  readonly handlers = new Map<string, AgendaOp>();
  time_element!: TimeElement;
  readonly #engine: Engine;

  constructor(readonly conf: StorageConf) {
    this.#engine = new Engine(this, conf.context);
  }

  /** Not part of the constructor, where a subclass's own fields would not be set yet. */
  async start(): Promise<Storage> {
    if (this.conf.snapshot && this.#engine.store.leases) {
      throw new StartError('plugins.storage.snapshot: cannot be used on a shared store. Use "tmd backup".');
    }
    await this.setup_time_element(this.conf);
    this.web_socket_subscriptions();
    return this.#engine.start(async () => this.conf.snapshot && this.deserialize(this.#snapshotFile));
  }

  /** Commits the requests that are waiting. */
  async shutdown(): Promise<void> {
    await this.#engine.close();
    if (this.conf.snapshot) await this.serialize(this.#snapshotFile);
  }

  get #snapshotFile(): string {
    return this.conf.context.resolve(this.conf.snapshot!);
  }

  serialize(file_path: string, storable: Fields = {}): Promise<void> {
    return this.time_element.serialize(file_path, storable);
  }

  deserialize(file_path: string): Promise<Snapshot | undefined> {
    return this.time_element.deserialize(file_path);
  }

  async setup_time_element({ context, ...conf }: StorageConf): Promise<void> {
    const { streams, months, requests, snapshots } = this.#engine;
    const Element = await context.loadClass<TimeElementClass>(
      'time_element',
      conf.time_element,
      context.use('months'),
    );
    this.time_element = new Element({
      ...conf,
      host: {
        generate_revised_months: (...args) => this.generate_revised_months(...args),
        fillMonth: (stream, month) => months.fill(streams.get(stream.name), month),
        keepRefused: (req) => requests.keepRefused(req),
        keepPlan: (req) => requests.keepPlan(req),
        put_entries: (...args) => this.put_entries(...args),
        takeSnapshot: () => snapshots.take(),
        restoreSnapshot: (...args) => snapshots.restore(...args),
        restoreDay: (...args) => snapshots.restoreDay(...args),
      },
    });
  }

  web_socket_subscriptions(): void {
    this.ws_subscribe_and_handler(ADD_DATA_EVENT_TOPIC, (agenda, req, entry) =>
      agenda.add_proposed_data(req, entry),
    );
    this.ws_subscribe_and_handler(DATA_EVENT_CHANGE_TOPIC, (agenda, req, entry) =>
      agenda.alter_proposed_data(req, entry),
    );
    this.ws_subscribe_and_handler(DATA_EVENT_DROP_TOPIC, (agenda, req, entry) =>
      agenda.drop_published_data(req, entry),
    );
    this.ws_subscribe_and_handler(REJECT_DATA_TOPIC, (agenda, req, entry) =>
      agenda.drop_proposed_data(req, entry),
    );
    this.ws_subscribe_and_handler(ACCEPT_EVENT_TOPIC, (agenda, req, entry) =>
      agenda.publish_data(req, entry),
    );
    this.ws_subscribe_and_handler(FILTER_ACCEPTED_TOPIC, (agenda, req, entry) =>
      agenda.publish_data(req, entry),
    );
  }

  /** A topic other than the six becomes a data topic too: relays send its publications here. */
  ws_subscribe_and_handler(topic: string, agenda_op: AgendaOp): void {
    this.handlers.set(topic, agenda_op);
  }

  /** Gives a new entry its id, unless the sender or the relay has. */
  app_generate_tracking(req: StorageRequest): string {
    return (req._tracking ??= trackingId(req.ucwid, req.now));
  }

  /** Reads the request's times, leaving NaN for one that is unreadable. A true result blocks the request. */
  app_publication_pre_fan_response(
    topic: string,
    pub_obj: StorageRequest,
    _ignore?: unknown,
  ): MaybePromise<boolean | void> {
    if (topic === ADD_DATA_EVENT_TOPIC)
      pub_obj._tracking = this.app_generate_tracking(pub_obj) ?? pub_obj._tracking;
    for (const field of ['start_time', 'end_time'] as const) {
      const given = pub_obj.slot_req[field];
      try {
        if (given != null) pub_obj[field] = pub_obj.stream.calendar.parse(given, field);
      } catch (error) {
        pub_obj[field] = NaN;
        pub_obj.error ??= (error as TmdError).toJSON();
      }
    }
  }

  /** Takes an admin's publication on one of the two slot topics. */
  app_subscription_handler(topic: string, msg_obj: SlotMessage): Promise<SlotReport> {
    return this.user_action_keyfile(topic === DELETE_SLOTS_TOPIC ? 'D' : 'C', msg_obj);
  }

  /**
   * Creates or replaces (`C`) or deletes (`D`) the slots that an admin's message bears, by whichever way it came.
   * A `C` with labels to `remove` goes on to a `D`, which commits both, so an override sees each and may refuse either.
   */
  async user_action_keyfile(op: 'C' | 'D', pub_obj: SlotMessage): Promise<SlotReport> {
    const read = (descr: Fields): Slot => this.slot_from_descr(descr, pub_obj.stream);
    const slots = op === 'C' ? readSlots(pub_obj, read) : (pub_obj[ALSO_SET] ?? []);
    const changes = new Map<string, Slot | null>(slots.map((slot) => [slot.label, slot]));
    if (op === 'C') {
      const time_slots = removalsIn(pub_obj, slots).map((label) => ({ label }));
      if (time_slots.length > 0)
        return this.user_action_keyfile('D', { ...pub_obj, time_slots, [ALSO_SET]: slots });
    } else {
      for (const { label } of slotsIn(pub_obj)) changes.set(label as string, null);
    }
    const report = await changeSlots(this.#engine, pub_obj._m_path, changes);
    const { settings, log } = this.conf.context;
    const file = join(settings.data_dir, 'slots', `${pub_obj._m_path.replaceAll(':', '%3A')}.json`);
    try {
      await this.put_entries_array(file, Object.fromEntries(report.slots.map((slot) => [slot.label, slot])));
    } catch (error) {
      log.warn(
        { err: error },
        'the slots are stored, but their copy for other programs could not be written',
      );
    }
    return report;
  }

  /** Checks a slot that an admin has sent, in our form or as an event-days TimeSlot. */
  slot_from_descr(descr: Fields, stream: StreamContext): Slot {
    return readSlot(descr, stream.calendar);
  }

  /** Writes a JSON file whole or not at all: a snapshot, or the copy of a stream's slots. */
  async put_entries(entries_file: string, entries_record: object): Promise<void> {
    await replaceFile(entries_file, JSON.stringify(entries_record));
  }

  async put_entries_array(entries_file: string, entries_record: object): Promise<void> {
    await this.put_entries(entries_file, Object.values(entries_record));
  }

  /** Makes the months from `mo_start` to `max_end` out of the slots. Every month that is used comes from here. */
  generate_revised_months(
    mo_start: number,
    max_end: number,
    t_slots: Slot[],
    stream: StreamContext,
  ): Month[] {
    return this.time_element.build_months(mo_start, max_end, t_slots, stream);
  }

  get_agenda_of_request(req: StorageRequest): ReturnType<TimeElement['get_agenda_of_request']> {
    return this.time_element.get_agenda_of_request(req);
  }

  get_publishable(req: TimedRequest): ReturnType<TimeElement['get_publishable']> {
    return this.time_element.get_publishable(req);
  }

  handle_no_date_data(message: StorageRequest): MaybePromise<void> {
    return this.time_element.handle_no_date_data(message);
  }

  handle_inoperable(topic: string, req: StorageRequest): MaybePromise<void> {
    return this.time_element.handle_inoperable(topic, req);
  }

  /** Tells the stream's subscribers that a month has changed. */
  async ws_publisher(publishable: Publishable): Promise<void> {
    const [topic, message] = await this.time_element.ws_publisher(publishable);
    this.#engine.bus.emit({ type: 'notice', stream: publishable.stream, topic, message });
  }
}
