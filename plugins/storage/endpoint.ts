import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  type AgendaRequest,
  type AgendaResult,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  type Entry,
  FILTER_ACCEPTED_TOPIC,
  type MaybePromise,
  type Month,
  type PluginContext,
  type Publishable,
  REJECT_DATA_TOPIC,
  type SafeStorageAgendaInterface,
  type Slot,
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
    await this.setup_time_element(this.conf);
    this.web_socket_subscriptions();
    return this.#engine.start();
  }

  /** Commits the requests that are waiting. */
  async shutdown(): Promise<void> {
    await this.#engine.close();
  }

  async setup_time_element({ context, ...conf }: StorageConf): Promise<void> {
    const { streams, months } = this.#engine;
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
