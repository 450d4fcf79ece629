import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { TimeManagedData } from 'time-managed-data';
import { until } from '../helpers/process.js';
import { startServer, tempFolder } from '../helpers/server.js';

const startWith = (t, Relay, options) => startServer(t, { plugins: { relay: { class: Relay } } }, options);

async function windowOf(tmd) {
  const late = await tmd.connect();
  await late.sub('news', 'p');
  const texts = (await late.drain()).map(({ text }) => text);
  late.ws.close();
  return texts;
}

for (const method of ['serialize', 'deserialize', 'restore_fields']) {
  t.test(`without ${method}, the window does not survive a restart`, async (t) => {
    const tmd = await startWith(
      t,
      class extends TimeManagedData {
        async [method]() {}
      },
    );
    await (await tmd.connect()).pub('news', 'p', { text: 'x' });
    t.same(await windowOf(tmd), ['x']);
    t.same(await windowOf(await tmd.restart()), []);
  });
}

t.test('shutdown and remove_old_messages can empty the window', async (t) => {
  class Forgetful extends TimeManagedData {
    async shutdown() {
      await this.remove_old_messages(Infinity);
      await super.shutdown();
    }
  }
  const first = await startWith(t, Forgetful);
  await (await first.connect()).pub('news', 'p', { text: 'x' });
  t.same(await windowOf(await first.restart()), []);

  const second = await startWith(
    t,
    class extends TimeManagedData {
      remove_old_messages() {
        return super.remove_old_messages(Infinity);
      }
    },
  );
  await (await second.connect()).pub('news', 'p', { text: 'x' });
  await t.resolves(until(async () => (await windowOf(second)).length === 0));
});

t.test('app_message_handler answers, from a class that the config names by path', async (t) => {
  const baseDir = tempFolder();
  const source = `import { TimeManagedData } from 'time-managed-data';
    export class Doubler extends TimeManagedData { app_message_handler = async ({ n }) => ({ n: n * this.conf.options.factor }); }`;
  writeFileSync(join(baseDir, 'relay.mjs'), source);
  const tmd = await startServer(
    t,
    { plugins: { relay: { class: './relay.mjs', options: { factor: 2 } } } },
    { baseDir },
  );
  t.match(await (await tmd.connect()).call({ n: 21 }), { n: 42 });
  await t.rejects(startWith(t, './absent.mjs', { baseDir }), /plugins\.relay\.class: there is no file/);
});

t.test('app_publication_pre_fan_response blocks and changes, on every transport', async (t) => {
  class Censor extends TimeManagedData {
    async app_publication_pre_fan_response(topic, message, sender) {
      const fields = message.slot_req ?? message;
      fields.text = `${sender.ucwid}: ${fields.text}`;
      return fields.text.endsWith('no');
    }
  }
  const tmd = await startWith(t, Censor);
  const ada = await tmd.connect('ada');
  t.match(
    [await ada.pub('news', 'p', { text: 'no' }), await ada.pub('news', 'p', { text: 'yes' })],
    [{ error: { code: 'FORBIDDEN' } }, { state: 'OK' }],
  );
  t.same(await windowOf(tmd), ['ada: yes']);
  await t.rejects(tmd.add('lobby', { text: 'no' }), /403/);
  t.equal((await tmd.add('lobby', { text: 'yes' })).entry.data.text, 'ada: yes');
});

t.test('app_generate_tracking names entries', async (t) => {
  const tmd = await startWith(
    t,
    class extends TimeManagedData {
      app_generate_tracking({ slot_req }) {
        return `id-${slot_req.text}`;
      }
    },
  );
  t.equal((await tmd.add('lobby', { text: 'a' })).entry.id, 'id-a');
});

t.test('app_subscription_handler sees what was relayed or stored, and cannot undo it', async (t) => {
  class Counter extends TimeManagedData {
    seen = [];
    app_subscription_handler(topic) {
      this.seen.push(topic);
      throw new Error('a fault of its own');
    }
    app_message_handler() {
      return { seen: this.seen };
    }
  }
  const ada = await (await startWith(t, Counter)).connect('ada');
  t.match(
    [await ada.pub('news', 'p'), await ada.add('lobby', { text: '' }), await ada.add('lobby', { text: 'x' })],
    [{ state: 'OK' }, { state: 'ERR' }, { state: 'OK' }],
  );
  t.same((await ada.call({})).seen, ['news', 'add-data']);
});

t.test('app_post_start_subscription decides what a newcomer gets', async (t) => {
  class Greeter extends TimeManagedData {
    app_post_start_subscription(topic, _client_name, relayer) {
      relayer.send({ text: `${relayer.recent().length} missed on ${topic}` });
    }
  }
  const tmd = await startWith(t, Greeter);
  await (await tmd.connect()).pub('news', 'p', { text: 'x' });
  t.same(await windowOf(tmd), ['1 missed on news']);
});
