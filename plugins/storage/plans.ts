import { createHash, randomBytes } from 'node:crypto';
import { hasRole, type Identity, type Plan, type Role, TmdError } from '../../core/index.js';
import type { StorageConfig } from './config.js';
import { fromJson, type Records, under } from './records.js';
import { dueName } from './scheduler.js';

export const PLAN_PREFIX = 'plan/';
const COUNT_KEY = 'plan-count';
/** So that no member can use up a stream's limit. */
const MAX_PER_WRITER = 100;

/** A plan, with what it takes to run it as its sender. */
export interface StoredPlan {
  plan: Plan;
  role: Role;
  request_id?: string;
  version?: number;
}

function isFor(who: Identity, { ucwid }: Plan): boolean {
  return hasRole(who, 'moderator') || who.ucwid === ucwid;
}

/** A stream's planned requests. */
export class Plans {
  constructor(private readonly records: Records) {}

  async add(draft: Omit<Plan, 'id'>, rest: Omit<StoredPlan, 'plan'>, config: StorageConfig): Promise<Plan> {
    const { records } = this;
    const { ucwid } = draft;
    // A retry arrives at the same id, and so finds the first plan.
    const seed = rest.request_id === undefined ? randomBytes(16) : `${ucwid}\n${rest.request_id}`;
    const id = `${dueName(draft.at)}-${createHash('sha256').update(seed).digest('hex').slice(0, 16)}`;
    const earlier = await records.getJson<StoredPlan>(PLAN_PREFIX + id);
    if (earlier) return earlier.plan;
    if (Buffer.byteLength(JSON.stringify(draft)) > config.max_entry_bytes) {
      throw new TmdError(
        'TOO_LARGE',
        `A plan may take ${config.max_entry_bytes} bytes (storage.max_entry_bytes).`,
      );
    }
    if (((await records.getJson<number>(COUNT_KEY)) ?? 0) >= config.max_planned) {
      throw new TmdError(
        'TOO_LARGE',
        `The stream has ${config.max_planned} planned requests (storage.max_planned).`,
      );
    }
    const own = (await records.getJson<number>(`${COUNT_KEY}/${ucwid}`)) ?? 0;
    if (own >= MAX_PER_WRITER && !hasRole({ ucwid, role: rest.role }, 'moderator')) {
      throw new TmdError('TOO_LARGE', `You have ${MAX_PER_WRITER} planned requests in this stream already.`);
    }
    const plan = { id, ...draft };
    await this.count(plan, 1);
    records.putJson(PLAN_PREFIX + id, { plan, ...rest });
    return plan;
  }

  /** By time. */
  async list(who: Identity): Promise<Plan[]> {
    const plans: Plan[] = [];
    for await (const [, value] of this.records.scan(...under(PLAN_PREFIX))) {
      const { plan } = fromJson<StoredPlan>(value);
      if (isFor(who, plan)) plans.push(plan);
    }
    return plans;
  }

  async find(ucwid: string, request_id: string): Promise<Plan | undefined> {
    for await (const [, value] of this.records.scan(...under(PLAN_PREFIX))) {
      const stored = fromJson<StoredPlan>(value);
      if (stored.plan.ucwid === ucwid && stored.request_id === request_id) return stored.plan;
    }
    return undefined;
  }

  async cancel(who: Identity, id: string): Promise<Plan> {
    const stored = /^[\w-]{1,64}$/.test(id)
      ? await this.records.getJson<StoredPlan>(PLAN_PREFIX + id)
      : undefined;
    if (!stored || !isFor(who, stored.plan)) {
      throw new TmdError('NOT_FOUND', 'There is no such planned request. It may have run already.');
    }
    await this.count(stored.plan, -1);
    this.records.remove(PLAN_PREFIX + id);
    return stored.plan;
  }

  async count({ ucwid }: Plan, step: 1 | -1): Promise<void> {
    for (const key of [COUNT_KEY, `${COUNT_KEY}/${ucwid}`]) await this.records.add(key, step);
  }
}
