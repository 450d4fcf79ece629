import t from 'tap';
import {
  barriersOn,
  button,
  downloadBy,
  joinAs,
  link,
  loses,
  PHONE,
  sees,
  signInAsAdmin,
  startBrowser,
} from '../helpers/browser.js';
import { startProcess } from '../helpers/process.js';
import { ADMIN, startServer, STREAMS, tempFolder } from '../helpers/server.js';

const visit = await startBrowser(t);

t.test('a newcomer with no config uses all three agendas', async (t) => {
  const tmd = await startProcess(t, tempFolder());
  const page = await visit(t, tmd.url);
  await link(page, /Join the conversation/).click();
  await joinAs(page, 'ada');
  await page.getByLabel('Message', { exact: true }).fill('hello');
  await button(page, 'Send').click();
  await sees(t, page, page.locator('.message:not(.unsent)', { hasText: 'hello' }));

  await link(page, 'sensors').click();
  await button(page, 'Log demonstration samples').click();
  await sees(t, page, page.getByRole('img', { name: 'A plot of temperature' }));
  await sees(t, page, '2,016 samples');

  await link(page, 'office').click();
  await page.locator('.times button').last().click();
  await button(page, 'Confirm booking').click();
  await sees(t, page, 'This booking is confirmed.');
  t.match(await tmd.entries('office', '', 'ada'), [{ ucwid: 'ada', data: { title: 'ada' } }]);
});

t.test('samples are uploaded, picked, zoomed into, followed live and downloaded', async (t) => {
  const tmd = await startServer(t, { streams: { sensors: { agenda: 'data-logger' } } });
  const page = await visit(t, `${tmd.url}/#/streams/sensors`);
  // Every hour of 60 days, with the hour of the day as its value.
  const rows = Array.from(
    { length: 1440 },
    (_, n) => `${new Date(Date.UTC(2024, 0, 1, n)).toISOString()},${n % 24}`,
  );
  const buffer = Buffer.from(['time,temp', ...rows, 'never,1'].join('\n'));
  await button(page, 'Upload CSV').click();
  await signInAsAdmin(page);
  await page.getByLabel('File').setInputFiles({ name: 'air.csv', mimeType: 'text/csv', buffer });
  await page.getByLabel('Options').fill('measurement=air tag.room=back hall');
  await button(page, 'Import').click();
  await sees(t, page, '1,440 imported, 1 rejected.');
  await sees(t, page, 'Line 1442:');
  await page.keyboard.press('Escape');

  const reading = (label) => page.locator('.readings li', { has: page.getByText(label, { exact: true }) });
  const hall = reading('air room=back hall');
  await sees(t, page, hall.filter({ hasText: /11\.50 to 23 · 1,440 samples/ }));
  await sees(t, page, 'Mean, minimum and maximum per 6h');
  const isBandDrawn = await page.locator('canvas').evaluate((canvas) => {
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, at) => at % 4 === 3 && value === 51).length > 1000;
  });
  t.ok(isBandDrawn, 'the band is painted at a fifth of full strength');

  const tags = { room: 'back hall', probe: 'spare' };
  await tmd.add('sensors', {
    measurement: 'air',
    tags,
    fields: { temp: 99 },
    start_time: '2024-01-31T00:30Z',
  });
  await sees(t, page, reading('air probe=spare room=back hall').getByText('1 sample'));
  t.match(await hall.textContent(), '0 to 23 · 1,440 samples', 'a series with more tags is another series');
  await page.getByLabel('air probe=spare').click();
  await loses(t, page, reading('air probe=spare room=back hall'));

  const area = page.locator('.u-over');
  const { x, y, width } = await area.boundingBox();
  await page.mouse.move(x + width * 0.2, y + 50);
  await page.mouse.down();
  await page.mouse.move(x + width * 0.3, y + 50, { steps: 3 });
  await page.mouse.up();
  await page.mouse.move(0, 0);
  await sees(t, page, 'Every sample');
  await sees(t, page, /· 14\d samples/);
  await button(page, 'Zoom in').click();
  await sees(t, page, /· 4\d samples/);

  await link(page, 'Calendar').click();
  await button(page, / 2 February 2024: 24 samples/).click();
  await sees(t, page, '0 to 23 · 24 samples');
  const lines = (await downloadBy(page, 'Download CSV')).trim().split(/\r?\n/);
  t.equal(lines.length, 25);
  t.match(lines[1], /^2024-02-02T00:00:00.000Z,air,.*back hall,0$/);
});

t.test('axe finds nothing serious, and nothing is wider than the screen', async (t) => {
  const office = {
    agenda: 'meeting-claims',
    slots: [{ label: 'hours', from: '2024-01-01', opens: '09:00', closes: '11:00' }],
  };
  const tmd = await startServer(t, { streams: { ...STREAMS, office, sensors: { agenda: 'data-logger' } } });
  const long = 'w'.repeat(120);
  await tmd.add('lobby', { _tracking: 'first', text: `fern ${long} https://example.com` }, long);
  for (const name of 'abcdef') await tmd.add('lobby', { text: 'fern', reply_to: 'first' }, name);
  await tmd.add('moderated', { text: long }, long);
  await tmd.add('office', { _tracking: 'b', start_time: '2095-03-01T09:00', title: long }, ADMIN);
  await tmd.request('POST', '/v1/streams/office/entries', {
    as: 'ada',
    body: { start_time: '2095-03-01T03:00' },
  });
  const samples = [1, 2, 3, 4].flatMap((day) =>
    Array.from({ length: day }, (_, hour) => ({
      start_time: Date.UTC(2024, 0, day, hour),
      fields: { v: hour },
    })),
  );
  await tmd.add('sensors', { measurement: long, samples });

  /** Each view, with something that shows that it has loaded. */
  const views = {
    '': '.strip .heat-4',
    'streams/lobby?entry=first': '.target',
    'streams/sensors': 'canvas',
    'streams/sensors?dialog=upload': 'dialog input',
    'streams/sensors/calendar': '.heat-4',
    'streams/office/day?date=2095-03-01': '.entry',
    'streams/office/hours?month=2095-03': '.heat-1',
    'streams/office/settings': '.fields',
    'book/office': '.times button',
    'booking/office/b': '.when',
    'search?q=fern': 'mark',
    'admin/proposals': '.proposal',
    'admin/requests': '.badge.bad',
    'admin/status': '.badge',
    'admin/new': '.kinds',
  };
  for (const options of [{ colorScheme: 'light' }, { colorScheme: 'dark', ...PHONE }]) {
    const page = await visit(t, `${tmd.url}/#/admin/status`, options);
    await page.getByLabel('Admin token').waitFor();
    t.same(await barriersOn(page), [], 'signing in');
    await signInAsAdmin(page);
    for (const [address, selector] of Object.entries(views)) {
      await page.goto(`${tmd.url}/#/${address}`);
      await page.locator(selector).first().waitFor();
      const spill = await page
        .locator('html, main, .messages')
        .evaluateAll((all) =>
          all.filter((box) => box.scrollWidth > box.clientWidth).map(({ tagName }) => tagName),
        );
      t.same([...(await barriersOn(page)), ...spill], [], `${options.colorScheme}: /${address}`);
    }
  }
});
