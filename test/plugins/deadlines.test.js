import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { Deadlines } from '../../dist/plugins/storage/deadlines.js';

const late = () => new Error('late');
const never = () => new Promise(() => {});
const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;

t.test('work that hangs is failed, whatever ends beside it and in whichever order', async (t) => {
  const deadlines = new Deadlines(20);
  const works = [Promise.resolve(1), never(), Promise.reject(new Error('own')), never(), Promise.resolve(2)];
  const results = await Promise.allSettled(works.map((work) => deadlines.watch(work, late)));
  t.same(
    results.map(({ value, reason }) => value ?? reason.message),
    [1, 'late', 'own', 'late', 2],
  );
  await t.rejects(deadlines.watch(never(), late), { message: 'late' }, 'also in a later turn');
});

t.test('work that has ended leaves no timer', async (t) => {
  const deadlines = new Deadlines(60_000);
  const before = timers();
  t.equal(deadlines.watch(1, late), 1);
  t.equal(await deadlines.watch(Promise.resolve(2), late), 2);
  t.equal(
    await deadlines.watch(
      nextTurn().then(() => nextTurn(3)),
      late,
    ),
    3,
  );
  await nextTurn();
  t.equal(timers(), before);
});
