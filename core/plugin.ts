import type { FastifyBaseLogger, FastifyInstance } from 'fastify';
import type { FromSchema, JSONSchema } from 'json-schema-to-ts';
import type { AgendaKind } from './agenda.js';
import type { Archive } from './contracts/archive.js';
import type { Services } from './contracts/services.js';
import type { Fields, MaybePromise, StreamDefinition } from './model.js';

/** The parts of the config that belong to no single plugin. */
export interface Settings {
  /** Absolute. It exists, and this process alone holds it. */
  data_dir: string;
  admin_token: string;
  server: ServerSettings;
  streams: Record<string, StreamDefinition>;
}

export interface ServerSettings {
  host: string;
  port: number;
  allowed_hosts: string[];
  allowed_origins: string[];
  tls?: { cert: string; key: string; ca?: string };
  trust_proxy: string[];
  headers_timeout: string;
  body_timeout: string;
  log_level: string;
  /** Not a config key. A command such as `tmd import` runs this server for itself, so open no other port. */
  offline?: boolean;
}

type Service<Name extends string> = Name extends keyof Services ? Services[Name] : unknown;

export interface PluginContext<Config = Fields> {
  app: FastifyInstance;
  /** This plugin's options, checked and with defaults. */
  config: Config;
  settings: Settings;
  log: FastifyBaseLogger;
  /** Epoch milliseconds. */
  clock(): number;
  /** The agendas of all loaded plugins, by name. */
  agendas: ReadonlyMap<string, AgendaKind>;
  /** The plugins of this process, in the order in which they start. */
  plugins: readonly Pick<Plugin, 'name' | 'summary'>[];
  /** Offers a service that is listed in `provides`. */
  provide<Name extends string>(name: Name, service: Service<Name>): void;
  /** A service that is listed in `needs`. */
  use<Name extends string>(name: Name): Service<Name>;
  /** Every provider's service, for one that is listed in `needs` with a `?`. */
  all<Name extends string>(name: Name): Service<Name>[];
  /** Makes a path from the config absolute. */
  resolve(path: string): string;
  /** The class that a config key gives: the class itself, or the module that exports it. */
  loadClass<Class>(key: string, value: unknown, fallback: Class): Promise<Class>;
  /** Runs when the server stops, before the plugins that this one needs are stopped. */
  onClose(close: () => MaybePromise<unknown>): void;
  /** Makes `/readyz` fail while `problem` returns a reason. */
  readiness(problem: () => string | undefined): void;
}

export interface Plugin<Config = Fields> {
  name: string;
  summary: string;
  /** JSON Schema of the options. Unknown keys are errors unless it sets `additionalProperties`. */
  schema?: JSONSchema;
  provides?: readonly string[];
  /** Services that must be set up first. A name that ends in `?` may be absent. */
  needs?: readonly string[];
  /** Declared here, not in `setup`, so that streams can be checked with nothing running. */
  agendas?: readonly AgendaKind[];
  /** The options that `loadClass` will be asked for, so that a module that is missing is a fault of the config. */
  classKeys?: readonly string[];
  /**
   * Faults that a schema cannot express, as `[key, message]`. An empty key stands for the plugin as a whole. Runs on
   * options that pass the schema.
   */
  check?(config: Config, server: ServerSettings): [key: string, message: string][];
  /** For a store: its way in and out for `tmd backup` and `tmd restore`, which run without `setup`. */
  archive?(config: Config, data_dir: string): MaybePromise<Archive>;
  setup(context: PluginContext<Config>): MaybePromise<void>;
}

/** The type of the options that a schema describes. */
export type ConfigOf<Schema extends JSONSchema> = FromSchema<Schema>;

export function definePlugin<
  const Schema extends JSONSchema = { type: 'object' },
  Config = FromSchema<Schema>,
>(plugin: Omit<Plugin<NoInfer<Config>>, 'schema'> & { schema?: Schema }): Plugin {
  return plugin as unknown as Plugin;
}
