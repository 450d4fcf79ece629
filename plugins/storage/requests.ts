import {
  type Call,
  type ChangeWrite,
  type DataRequest,
  durationMs,
  type Filter,
  type Identity,
  type Outcome,
  requireRole,
  type StorageRequest,
  TmdError,
  withDeadline,
} from '../../core/index.js';
import type { Batch } from './batch.js';
import type { StorageConfig } from './config.js';
import type { TimeManagedDataEndpoint } from './endpoint.js';
import type { Streams } from './streams.js';
import { Unit } from './unit.js';
import { type Terms, Workflow } from './workflow.js';

export interface Order extends DataRequest, Terms {
  /** For imports: whose entry it is. */
  owner?: string;
}

/** Runs data requests on their stream's writer, each as one atomic unit, and each `request_id` once. */
export class Requests {
  readonly #timeout: number;
  /** The default time of an entry never runs backwards, even if the clock does. */
  #latest = 0;

  constructor(
    private readonly endpoint: TimeManagedDataEndpoint,
    private readonly streams: Streams,
    private readonly filters: Filter[],
    private readonly config: StorageConfig,
    private readonly clock: () => number,
  ) {
    this.#timeout = durationMs(config.agenda_timeout);
  }

  submit({ stream: name, who, args }: Call<'request'>): Promise<Outcome> {
    const { topic, _tracking, request_id, version, slot_req, received } = args;
    requireRole(who, this.streams.get(name).context.access.write, `write to "${name}"`);
    if (!who.ucwid) throw new TmdError('UNAUTHORIZED', 'A writer needs a name. Send your credentials.');
    const request = request_id === undefined ? undefined : `${who.ucwid}\n${request_id}`;
    return this.streams.claim(name).writer.submit({
      ids: _tracking === undefined ? undefined : [_tracking],
      request,
      run: async (batch) => {
        const earlier = request === undefined ? undefined : batch.resultOf(request);
        const { entry, seq } =
          earlier ??
          (await this.perform(batch, who, { topic, _tracking, version, slot_req, received }, request));
        return { entry, seq };
      },
    });
  }

  /** Stages one request in the batch, or throws and leaves the batch as it was. */
  async perform(batch: Batch, who: Identity, order: Order, request?: string): Promise<ChangeWrite> {
    const { stream } = batch;
    const unit = new Unit(batch, this.config.max_entry_bytes);
    const now = this.clock();
    const received = (this.#latest = Math.max(this.#latest, order.received));
    const req: StorageRequest = {
      topic: order.topic,
      _m_path: stream.name,
      _tracking: order._tracking,
      ucwid: order.owner ?? who.ucwid,
      slot_req: order.slot_req,
      start_time: received,
      end_time: undefined,
      stream: stream.context,
      kind: stream.kind,
      who,
      now,
      received,
      previous: undefined,
      importing: order.owner !== undefined,
      placing: false,
      error: undefined,
      view: (day) => unit.view(day),
    };
    // An agenda that outlives its time can write only to the unit, which is then never applied.
    await withDeadline(
      new Workflow(this.endpoint, this.filters, unit, req, order).run(),
      this.#timeout,
      () => {
        const message = `The agenda "${stream.kind.name}" or a filter took longer than ${this.config.agenda_timeout}.`;
        return new TmdError('INTERNAL', message);
      },
    );
    const change = await unit.apply({ topic: order.topic, id: req._tracking, request, now });
    if (!change)
      throw new TmdError('CONFLICT', `The agenda "${stream.kind.name}" stored nothing for this request.`);
    return change;
  }
}
