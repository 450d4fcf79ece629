import t from 'tap';
import { button, downloadBy, loses, PHONE, sees, startBrowser } from '../helpers/browser.js';
import { ADMIN, startServer } from '../helpers/server.js';

const visit = await startBrowser(t);

/** In a later month than the present one, which the page has to find. Berlin is one hour ahead of UTC then. */
const YEAR = new Date().getUTCFullYear() + 1;
const DATE = `${YEAR}-01-15`;
const OFFICE = {
  agenda: 'meeting-claims',
  time_zone: 'Europe/Berlin',
  access: { write: 'guest' },
  slots: [{ label: 'hours', from: DATE, to: DATE, opens: '09:00', closes: '11:00' }],
};

const times = (page) => page.getByLabel('Free times', { exact: true }).getByRole('button').allTextContents();
const bookings = async (tmd) =>
  (await tmd.entries('office', 'state=all', ADMIN)).map(
    ({ start_time, data }) => `${new Date(start_time).toISOString().slice(11, 16)} ${data.title}`,
  );

async function fillIn(page, time, name) {
  await button(page, time).click();
  await page.getByLabel('Name').fill(name);
}

t.test('a visitor books in their own zone, and moves and cancels by the private link', async (t) => {
  const tmd = await startServer(t, { streams: { office: OFFICE } });
  const page = await visit(t, `${tmd.url}/#/book/office`, { ...PHONE, timezoneId: 'Asia/Tokyo' });
  await sees(t, page, button(page, '17:00'));
  t.equal(await page.getByLabel('Time zone').inputValue(), 'Asia/Tokyo');
  await page.getByLabel('Time zone').selectOption('Pacific/Honolulu');
  await sees(t, page, button(page, /14 January \d+: 4 free times/));
  t.same(await times(page), ['22:00', '22:30', '23:00', '23:30']);

  const links = [];
  for (const [time, name] of [
    ['22:00', 'First'],
    ['22:30', 'Second'],
  ]) {
    await page.goto(`${tmd.url}/#/book/office?zone=Pacific/Honolulu`);
    await fillIn(page, time, name);
    await button(page, 'Confirm booking').click();
    await sees(t, page, 'This booking is confirmed.');
    links.push(await page.getByLabel('Private link').inputValue());
  }
  t.same(await bookings(tmd), ['08:00 First', '08:30 Second']);
  t.match(await downloadBy(page, 'Add to calendar'), `DTSTART:${YEAR}0115T083000Z`);
  t.equal(await page.evaluate('localStorage.length + sessionStorage.length'), 0, 'no key is stored');

  const [[, firstKey], [secondPlace]] = links.map((link) => link.split('?key='));
  const other = await visit(t, `${secondPlace}?key=${firstKey}`);
  await sees(t, other, 'This link opens no booking');
  await other.goto(links[0]);
  await button(other, 'Move').click();
  await button(other, '09:30').click();
  await button(other, 'Move to this time').click();
  await sees(t, other, 'This booking is confirmed.');
  await sees(t, other, /09:30\s*–\s*10:00/);
  t.same(await bookings(tmd), ['08:30 Second', '09:30 First']);

  await button(other, 'Cancel booking').click();
  await button(other, 'Cancel it').click();
  await sees(t, other, 'The booking is cancelled');
  t.same(await bookings(tmd), ['08:30 Second']);
  await other.goto(`${secondPlace}?key=${firstKey.slice(0, -5)}`);
  await sees(t, other, 'This link opens no booking');
});

t.test('of two who race for one seat one gets it, and taken times disappear live', async (t) => {
  const tmd = await startServer(t, { streams: { office: OFFICE } });
  const pages = [await visit(t, `${tmd.url}/#/book/office`), await visit(t, `${tmd.url}/#/book/office`)];
  for (const [index, page] of pages.entries()) await fillIn(page, '08:00', `Racer ${index}`);
  // Submitted directly, so that both claims are sent however soon one page hears of the other's.
  await Promise.all(pages.map((page) => page.locator('form').evaluate((form) => form.requestSubmit())));
  await Promise.all(
    pages.map((page) => page.getByRole('alert').or(page.getByLabel('Private link')).waitFor()),
  );
  const lost = pages.findIndex((page) => page.url().includes('#/book/'));
  t.same(await bookings(tmd), [`08:00 Racer ${1 - lost}`]);

  const loser = pages[lost];
  await button(loser, 'Choose another time').click();
  await sees(t, loser, button(loser, '08:30'));
  await tmd.add('office', { start_time: `${DATE}T09:30` });
  await loses(t, loser, button(loser, '08:30'));
  t.same(await times(loser), ['09:00', '09:30']);

  await button(loser, '09:00').click();
  t.equal(await loser.getByLabel('Name').inputValue(), `Racer ${lost}`);
  await tmd.add('office', { start_time: `${DATE}T10:00` });
  await sees(t, loser, 'This time has just been taken.');
});

t.test('a booking that awaits approval shows the answer as it comes', async (t) => {
  const tmd = await startServer(t, {
    streams: { office: { ...OFFICE, approval: 'manual', options: { duration_minutes: [30, 90] } } },
  });
  const page = await visit(t, `${tmd.url}/#/book/office`);
  await page.getByLabel('Length').selectOption('90');
  await loses(t, page, button(page, '09:30'));
  await fillIn(page, '08:30', 'Patient');
  await button(page, 'Request this time').click();
  await sees(t, page, 'awaits approval');
  const [{ id, start_time, end_time }] = await tmd.entries('office', 'state=proposed', ADMIN);
  t.equal(end_time - start_time, 90 * 60_000);
  await tmd.request('POST', `/v1/streams/office/entries/${encodeURIComponent(id)}/accept`, { as: ADMIN });
  await sees(t, page, 'This booking is confirmed.');
});
