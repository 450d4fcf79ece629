import type { FromSchema, JSONSchema } from 'json-schema-to-ts';
import type {
  AgendaContext,
  AgendaFormat,
  AgendaRequest,
  AgendaRoute,
  EntryView,
  RecordView,
  Scope,
  StreamContext,
  Workspace,
} from './contracts/agenda.js';
import type { Day, Entry, Fields, Identity, MaybePromise, SlotRequest, StreamDefinition } from './model.js';
import { definePlugin, type Plugin } from './plugin.js';

export const AGENDA_METHODS = [
  'add_proposed_data',
  'alter_proposed_data',
  'drop_proposed_data',
  'publish_data',
  'drop_published_data',
] as const;

/** `false` refuses the request. A thrown `TmdError` refuses it with a reason. */
export type AgendaResult = MaybePromise<boolean | void>;

/**
 * Decides what one day does with a request. An instance serves one request, so it keeps no state of its
 * own. Each method gets the request and the entry as it should be afterwards, and carries the step out
 * through `this.entries`.
 */
export abstract class SafeStorageAgendaInterface<Options = Fields, Data = Fields> implements Scope<
  Options,
  Data
> {
  readonly stream: StreamContext<Options>;
  readonly options: Options;
  readonly day: Day;
  readonly entries: EntryView<Data>;
  readonly records: RecordView;
  readonly dayAt: Scope['dayAt'];
  readonly offers: Scope['offers'];
  readonly memory: Scope['memory'];
  readonly cutoff: number;
  readonly topic: string;
  readonly slot_req: SlotRequest;
  readonly who: Identity;
  readonly now: number;
  readonly received: number;
  readonly previous: Entry<Data> | undefined;
  readonly importing: boolean;

  constructor(context: AgendaContext<Options, Data>) {
    this.stream = context.stream;
    this.options = context.stream.options;
    this.day = context.day;
    this.entries = context.entries;
    this.records = context.records;
    this.dayAt = context.dayAt;
    this.offers = context.offers;
    this.memory = context.memory;
    this.cutoff = context.cutoff;
    this.topic = context.topic;
    this.slot_req = context.slot_req;
    this.who = context.who;
    this.now = context.now;
    this.received = context.received;
    this.previous = context.previous;
    this.importing = context.importing;
  }

  abstract add_proposed_data(s_req: AgendaRequest<Data>, entry: Entry<Data>): AgendaResult;
  abstract alter_proposed_data(s_req: AgendaRequest<Data>, entry: Entry<Data>): AgendaResult;
  abstract drop_proposed_data(s_req: AgendaRequest<Data>, entry: Entry<Data>): AgendaResult;
  abstract publish_data(s_req: AgendaRequest<Data>, entry: Entry<Data>): AgendaResult;
  abstract drop_published_data(s_req: AgendaRequest<Data>, entry: Entry<Data>): AgendaResult;

  /** Runs when a timer that `entries.setTimers` has set is due. */
  on_timer?(name: string, entry: Entry<Data>): MaybePromise<void>;

  /** The day's `summary` in the month document, which every reader of the stream gets. */
  summary(): MaybePromise<Fields | null> {
    return null;
  }
}

export type AgendaClass<Options = Fields> = new (
  context: AgendaContext<Options, never>,
) => SafeStorageAgendaInterface<Options, unknown>;

export interface AgendaKind<Options = Fields> {
  /** What a stream's `agenda` names. */
  name: string;
  summary: string;
  /** JSON Schema of a stream's `options`. */
  options?: JSONSchema;
  agenda: AgendaClass<Options>;
  /** What outsiders see of a published entry. The default is all of it. A removed one comes with empty `data`. */
  publicForm?(entry: Entry): Entry;
  /** The agenda holds entries against the slots itself, so storage hands it requests for any time. */
  checksSlots?: boolean;
  /** Faults of a stream that a schema cannot express, as `[key, message]`. */
  check?(stream: Omit<StreamDefinition, 'options'> & { options: Options }): [key: string, message: string][];
  /** The `data` of a change that was logged with a payload. */
  expand?(entry: Entry, payload: Uint8Array): Fields;
  /** Fewer changes to keep than `storage.change_log.keep`, for an agenda whose changes are large. */
  keptChanges?: number;
  /**
   * Upkeep, such as merging records or removing those before `cutoff`. It runs soon after writes and at least once
   * a minute, should end early once `isStopping`, and resolves to true if work is left.
   */
  maintain?(space: Workspace<Options>, isStopping: () => boolean): Promise<boolean>;
  routes?: AgendaRoute<Options>[];
  /** By name, which is also the files' extension. */
  formats?: Record<string, AgendaFormat<Options>>;
}

/** A plugin that provides one agenda and nothing else. */
export function defineAgenda<
  const Schema extends JSONSchema = { type: 'object' },
  Options = FromSchema<Schema>,
>(kind: Omit<AgendaKind<NoInfer<Options>>, 'options'> & { options?: Schema }): Plugin {
  return definePlugin({
    name: kind.name,
    summary: kind.summary,
    agendas: [kind as unknown as AgendaKind],
    setup() {},
  });
}
