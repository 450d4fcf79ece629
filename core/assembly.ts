import { resolve } from 'node:path';
import type { FastifyInstance } from 'fastify';
import fastifyPlugin from 'fastify-plugin';
import { loadClass } from './config/modules.js';
import type { PluginInstance } from './config/order.js';
import type { ResolvedConfig } from './config/resolve.js';
import { ADMIN_TOKEN_FILE, claimFolder, keptSecret } from './data-folder.js';
import { messageOf, StartError } from './errors.js';
import { answerErrors } from './http.js';
import { answerInTurn } from './listener.js';
import type { MaybePromise } from './model.js';
import type { PluginContext, Settings } from './plugin.js';
import { guardSite } from './site-guard.js';

/** Sets the plugins of a config up inside a Fastify instance, and takes them down again. */
export class Assembly {
  readonly #services = new Map<string, unknown[]>();
  readonly #closers: (() => MaybePromise<unknown>)[] = [];
  readonly #readiness: (() => string | undefined)[] = [];
  settings!: Settings;

  constructor(
    private readonly app: FastifyInstance,
    private readonly config: ResolvedConfig,
    private readonly clock: () => number,
  ) {}

  async start(): Promise<void> {
    const { app } = this;
    const { data_dir, admin_token, server, streams } = this.config;
    app.addHook('onClose', () => this.#close());
    try {
      this.#closers.push(claimFolder(data_dir));
      this.settings = {
        data_dir,
        server,
        streams,
        admin_token: admin_token ?? keptSecret(data_dir, ADMIN_TOKEN_FILE),
      };
      answerErrors(app);
      answerInTurn(app);
      await guardSite(app, server);
      for (const instance of this.config.plugins) {
        await app.register(
          fastifyPlugin(() => this.#setUp(instance), { name: `tmd-${instance.plugin.name}` }),
        );
      }
      this.#serveHealth();
    } catch (error) {
      await this.#close();
      throw error;
    }
  }

  service(name: string): unknown {
    return this.#services.get(name)?.[0];
  }

  async #setUp(instance: PluginInstance): Promise<void> {
    const { plugin } = instance;
    const provided = new Set<string>();
    await plugin.setup(this.#contextOf(instance, provided));
    const missing = plugin.provides?.find((name) => !provided.has(name));
    if (missing)
      throw new StartError(
        `The plugin ${plugin.name} lists "${missing}" in provides, but did not provide it.`,
      );
  }

  #contextOf({ plugin, config, path }: PluginInstance, provided: Set<string>): PluginContext {
    const { baseDir, agendas } = this.config;
    const requireListed = (list: 'needs' | 'provides', ...names: string[]): void => {
      if (names.some((name) => plugin[list]?.includes(name))) return;
      throw new StartError(`The plugin ${plugin.name} must list "${names[0]}" in ${list}.`);
    };
    return {
      app: this.app,
      config,
      settings: this.settings,
      log: this.app.log.child({ plugin: plugin.name }),
      clock: this.clock,
      agendas,
      plugins: this.config.plugins.map(({ plugin: { name, summary } }) => ({ name, summary })),
      provide: (name, service) => {
        requireListed('provides', name);
        provided.add(name);
        this.#services.set(name, [...(this.#services.get(name) ?? []), service]);
      },
      use: (name) => {
        requireListed('needs', name);
        return this.service(name) as never;
      },
      all: (name) => {
        requireListed('needs', `${name}?`, name);
        return (this.#services.get(name) ?? []) as never;
      },
      resolve: (relative) => resolve(baseDir, relative),
      loadClass: async <Class>(key: string, value: unknown, fallback: Class) =>
        value === undefined
          ? fallback
          : loadClass<Class>(value, baseDir).catch((error) => {
              throw new StartError(`${path.join('.')}.${key}: ${messageOf(error)}`);
            }),
      onClose: (close) => this.#closers.push(close),
      readiness: (problem) => this.#readiness.push(problem),
    };
  }

  #serveHealth(): void {
    this.app.get('/healthz', { schema: { summary: 'Whether the process runs' } as object }, async () => ({
      status: 'ok',
    }));
    this.app.get(
      '/readyz',
      { schema: { summary: 'Whether it can do its work' } as object },
      async (_, reply) => {
        const problems = this.#readiness.flatMap((problem) => problem() ?? []);
        if (problems.length === 0) return { status: 'ok' };
        return reply.code(503).send({ error: { code: 'UNAVAILABLE', message: problems.join(' ') } });
      },
    );
  }

  async #close(): Promise<void> {
    for (const close of this.#closers.splice(0).reverse()) {
      try {
        await close();
      } catch (error) {
        this.app.log.error({ err: error }, 'a plugin failed to stop');
      }
    }
  }
}
