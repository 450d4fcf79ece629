import {
  type Call,
  type ChangeWrite,
  type DataRequest,
  type Day,
  type Filter,
  type Identity,
  type Plan,
  refusalOf,
  requireRole,
  type RequestStatus,
  type StorageRequest,
  type StreamContext,
  type Taken,
  TmdError,
  type Views,
} from '../../core/index.js';
import type { Batch } from './batch.js';
import type { Engine } from './engine.js';
import { Plans, type StoredPlan } from './plans.js';
import { keepRefusal, listRefusals } from './refusals.js';
import type { Stream } from './stream.js';
import type { Unit } from './unit.js';
import { type Terms, Workflow } from './workflow.js';

export interface Order extends DataRequest, Terms {
  /** For imports: whose entry it is. */
  owner?: string;
}

/** What storage adds to a request for its own use. */
interface Underway extends StorageRequest {
  batch: Batch;
  order: Order;
  isKept: boolean;
}

function keyOf({ ucwid }: Identity, request_id: string | undefined): string | undefined {
  return request_id === undefined ? undefined : `${ucwid}\n${request_id}`;
}

/** An `at` in `slot_req` plans the request if it is a future time. Any other is the application's own field. */
function withPlanLifted(args: DataRequest, { calendar }: StreamContext): DataRequest {
  if (args.at !== undefined || args.slot_req.at == null) return args;
  const { at: given, ...slot_req } = args.slot_req;
  try {
    const at = calendar.parse(given, 'at');
    return at > args.received ? { ...args, at, slot_req } : args;
  } catch {
    return args;
  }
}

function requireWriter(who: Identity, { name, context }: Stream): void {
  requireRole(who, context.access.write, `write to "${name}"`);
  if (!who.ucwid) throw new TmdError('UNAUTHORIZED', 'A writer needs a name. Send your credentials.');
}

/** Runs data requests on their stream's writer, each as one atomic unit, and each `request_id` once. */
export class Requests {
  readonly #filters: Filter[];

  constructor(private readonly engine: Engine) {
    this.#filters = engine.context.all('filter');
  }

  submit({ stream: name, who, args: given }: Call<'request'>): Promise<Taken> {
    const { streams, context } = this.engine;
    const stream = streams.get(name);
    requireWriter(who, stream);
    const args = withPlanLifted(given, stream.context);
    const { topic, _tracking, request_id, version, slot_req, received, relayed } = args;
    const order: Order = { topic, _tracking, request_id, version, slot_req, received, relayed };
    const at = args.at === undefined ? -Infinity : stream.context.calendar.parse(args.at, 'at');
    const request = keyOf(who, request_id);
    return streams.claim(name).writer.submit<Taken>({
      ids: _tracking === undefined ? undefined : [_tracking],
      request,
      run: async (batch) => {
        const earlier = request === undefined ? undefined : batch.resultOf(request);
        if (earlier && earlier.entry.id === _tracking && earlier.topic !== topic) {
          throw new TmdError(
            'CONFLICT',
            `request_id: was used for a request on ${earlier.topic}. Give each request its own.`,
          );
        }
        if (!earlier && at > context.clock()) return { planned: await this.#plan(batch, who, order, at) };
        const { entry, seq } = earlier ?? (await this.perform(batch, who, order));
        return { entry, seq };
      },
    });
  }

  /** Stages one request in the batch, or throws and leaves its entries as they were. */
  perform(batch: Batch, who: Identity, order: Order): Promise<ChangeWrite> {
    const unit = this.engine.scopes.unit(batch);
    return this.#carryOut(unit, this.#begin(batch, unit, who, order));
  }

  /** Runs a plan that is due. Nobody is waiting for the answer, so a refusal is kept. */
  async runPlan(batch: Batch, { plan, role, request_id, version }: StoredPlan): Promise<void> {
    const { clock, log } = this.engine.context;
    const who = { ucwid: plan.ucwid, role };
    const request = keyOf(who, request_id);
    await new Plans(batch.records).count(plan, -1);
    if (request !== undefined) await batch.prefetch([], [request]);
    if (request !== undefined && batch.resultOf(request)) return;
    const unit = this.engine.scopes.unit(batch);
    const req = this.#begin(batch, unit, who, { ...plan, request_id, version, received: clock() });
    try {
      requireWriter(who, batch.stream);
      await this.#carryOut(unit, req);
    } catch (error) {
      req.error = TmdError.from(error, log).toJSON();
      await this.keepRefused(req);
    }
  }

  async status(who: Identity, { name }: Stream, request_id: string): Promise<RequestStatus> {
    const { store, streams } = this.engine;
    const key = keyOf(who, request_id)!;
    const change = (await store.requests(name, [key])).get(key);
    if (change) return { state: 'OK', entry: change.entry, seq: change.seq };
    const { records } = streams.get(name);
    const planned = await new Plans(records).find(who.ucwid, request_id);
    if (planned) return { state: 'PLANNED', planned };
    const refusals = await listRefusals(records);
    const refusal = refusals.find((kept) => kept.ucwid === who.ucwid && kept.request_id === request_id);
    if (refusal) return { state: 'ERR', error: refusal.error };
    throw new TmdError('NOT_FOUND', 'No result is kept for that request_id.');
  }

  async keepRefused(req: StorageRequest): Promise<void> {
    const underway = req as Underway;
    // An import reports its refused rows itself.
    if (req.importing || underway.isKept || !req.error) return;
    underway.isKept = true;
    const { now: time, topic, ucwid, _tracking, slot_req, error } = req;
    const { request_id } = underway.order;
    await keepRefusal(
      underway.batch.records,
      refusalOf({ time, topic, ucwid, request_id, _tracking, slot_req, error }),
    );
  }

  keepPlan(req: StorageRequest): Promise<Plan> {
    const { batch, order, who, topic, ucwid, _tracking, slot_req, stream } = req as Underway;
    const draft = { at: stream.calendar.parse(req.at, 'at'), topic, ucwid, _tracking, slot_req };
    const rest = { role: who.role, request_id: order.request_id, version: order.version };
    return new Plans(batch.records).add(draft, rest, this.engine.context.config);
  }

  async #plan(batch: Batch, who: Identity, order: Order, at: number): Promise<Plan> {
    const req = this.#begin(batch, this.engine.scopes.unit(batch), who, order);
    req.at = at;
    const { time_element } = this.engine.endpoint;
    const plan = await this.engine.scopes.inTime(batch.stream, time_element.add_planned_change?.(req));
    if (!plan) throw new TmdError('FORBIDDEN', 'This server takes no planned requests.');
    return plan;
  }

  #begin(batch: Batch, unit: Unit, who: Identity, order: Order): Underway {
    const { stream } = batch;
    const now = this.engine.context.clock();
    const received = (stream.lastReceived = Math.max(stream.lastReceived, order.received));
    let viewed: Day | undefined;
    let views: Views;
    return {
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
      // A request's steps mostly share their day.
      view: (day) => (day === viewed ? views : (views = this.engine.scopes.views(unit, (viewed = day), now))),
      batch,
      order,
      isKept: false,
    };
  }

  async #carryOut(unit: Unit, req: Underway): Promise<ChangeWrite> {
    const { batch, order, who, now } = req;
    await this.engine.scopes.inTime(
      batch.stream,
      new Workflow(this.engine.endpoint, this.#filters, unit, req, order).run(),
    );
    const change = await unit.apply({
      topic: order.topic,
      id: req._tracking,
      ucwid: req.ucwid,
      request: keyOf(who, order.request_id),
      relayed: order.relayed,
      now,
    });
    if (!change)
      throw new TmdError('CONFLICT', `The agenda "${req.kind.name}" stored nothing for this request.`);
    return change;
  }
}
