import {
  ACCEPT_EVENT_TOPIC,
  ADD_DATA_EVENT_TOPIC,
  type Catalog,
  CHANGES_TOPIC,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  DELETE_SLOTS_TOPIC,
  FILTER_ACCEPTED_TOPIC,
  type Identity,
  matchStream,
  MONTH_UPDATE_TOPIC,
  PRESENCE_TOPIC,
  PUBLISH_SLOTS_TOPIC,
  REJECT_DATA_TOPIC,
  REQUEST_RESULT_TOPIC,
  requireRole,
  type StreamPolicy,
  TmdError,
} from '../../core/index.js';
import type { RelayConfig } from './config.js';

const DATA_TOPICS = [
  ADD_DATA_EVENT_TOPIC,
  DATA_EVENT_CHANGE_TOPIC,
  DATA_EVENT_DROP_TOPIC,
  REJECT_DATA_TOPIC,
  ACCEPT_EVENT_TOPIC,
  FILTER_ACCEPTED_TOPIC,
];

export type TopicKind = 'plain' | 'data' | 'changes' | 'slots' | 'months' | 'presence' | 'results';

const SERVER_TOPICS: [string, TopicKind][] = [
  [CHANGES_TOPIC, 'changes'],
  [MONTH_UPDATE_TOPIC, 'months'],
  [PRESENCE_TOPIC, 'presence'],
  [REQUEST_RESULT_TOPIC, 'results'],
];

function matches(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : pattern === name;
}

/** What each topic is, and who may use it on which path. */
export class Rules {
  /** By the name on the wire. */
  #topics = new Map<string, { kind: TopicKind; defaultName: string }>();
  #streams = new Map<string, StreamPolicy>();
  #isIncomplete = false;

  constructor(
    private readonly config: RelayConfig,
    /** Anyone could become a member by giving a name, so plain topics do not ask for one. */
    private readonly trusting: boolean,
  ) {}

  /** Without a catalog there is no storage, and the data topics are plain ones. */
  adopt(catalog: Catalog | undefined): void {
    const ofKind = (kind: TopicKind, names: string[]): [string, TopicKind][] =>
      names.map((name) => [name, kind]);
    const kinds = [
      ...ofKind('data', catalog ? [...DATA_TOPICS, ...catalog.topics] : []),
      ...ofKind('slots', catalog ? [PUBLISH_SLOTS_TOPIC, DELETE_SLOTS_TOPIC] : []),
      ...SERVER_TOPICS,
    ];
    this.#isIncomplete = catalog?.incomplete ?? false;
    this.#topics = new Map(
      kinds.map(([defaultName, kind]) => [this.wireName(defaultName), { kind, defaultName }]),
    );
    this.#streams = new Map(catalog?.streams.map((policy) => [policy.name, policy]));
  }

  kindOf(topic: string): TopicKind {
    return this.#topics.get(topic)?.kind ?? 'plain';
  }

  defaultName(topic: string): string {
    return this.#topics.get(topic)?.defaultName ?? topic;
  }

  wireName(defaultName: string): string {
    const renamed: Record<string, string | undefined> = this.config.topics;
    return Object.hasOwn(renamed, defaultName) ? renamed[defaultName]! : defaultName;
  }

  stream(path: string): StreamPolicy | undefined {
    return this.#streams.size === 0 ? undefined : matchStream(this.#streams, path);
  }

  requireStream(path: string): StreamPolicy {
    const policy = this.stream(path);
    if (policy) return policy;
    if (this.#isIncomplete) throw new TmdError('UNAVAILABLE', 'Storage has not connected to this relay yet.');
    throw new TmdError('NOT_FOUND', `There is no stream ${JSON.stringify(path)}.`);
  }

  requireReader(who: Identity, topic: string, path: string): void {
    const kind = this.kindOf(topic);
    const isLoose = kind === 'plain' || kind === 'presence';
    const policy = isLoose ? this.stream(path) : this.requireStream(path);
    if (policy) requireRole(who, policy.access.read, `read "${path}"`);
    if (isLoose)
      requireRole(who, this.#ruleFor(topic, path)?.read ?? 'guest', `subscribe to "${topic}" on "${path}"`);
  }

  /** For plain topics. A rule can narrow what a stream allows on its path, but not widen it. */
  requirePublisher(who: Identity, topic: string, path: string): void {
    const [rule, policy] = [this.#ruleFor(topic, path), this.stream(path)];
    const publisher: Identity =
      this.trusting && !rule && who.role === 'guest' ? { ...who, role: 'member' } : who;
    const action = `publish on "${topic}" on "${path}"`;
    if (policy) requireRole(publisher, policy.access.write, action);
    if (rule || !policy) requireRole(publisher, rule?.write ?? 'member', action);
  }

  #ruleFor(topic: string, path: string): RelayConfig['access'][number] | undefined {
    return this.config.access.find((rule) => matches(rule.path, path) && matches(rule.topic, topic));
  }
}
