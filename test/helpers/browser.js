import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import axe from 'axe-core';
import { chromium } from 'playwright-core';
import { ADMIN_TOKEN } from './server.js';

export const PHONE = { viewport: { width: 375, height: 740 }, hasTouch: true, isMobile: true };

function findChromium() {
  const onPath = process.env.PATH.split(delimiter).flatMap((folder) =>
    ['chromium', 'chromium-browser'].map((name) => join(folder, name)),
  );
  const found = process.env.CHROMIUM ?? onPath.find(existsSync);
  if (!found) throw new Error('These tests need Chromium. Install it, or set CHROMIUM to its path.');
  return found;
}

/** One Chromium for a test file. Returns a function that opens a page with storage and connections of its own. */
export async function startBrowser(root) {
  const browser = await chromium.launch({
    executablePath: findChromium(),
    args: ['--disable-gpu', '--disable-quic'],
  });
  root.teardown(() => browser.close());

  /** The test fails if the page throws, breaks its Content-Security-Policy, or asks another server for anything. */
  return async function visit(t, url, options = {}) {
    const context = await browser.newContext({
      locale: 'en-GB',
      timezoneId: 'UTC',
      reducedMotion: 'reduce',
      ...options,
    });
    context.setDefaultTimeout(30_000);
    const page = await context.newPage();
    const faults = [];
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on(
      'console',
      (message) => /Content.Security.Policy|Trusted/i.test(message.text()) && faults.push(message.text()),
    );
    page.on(
      'request',
      (request) => new URL(request.url()).origin !== new URL(url).origin && faults.push(request.url()),
    );
    t.teardown(async () => {
      await context.close();
      if (faults.length > 0) throw new Error(faults.join('\n'));
    });
    await page.goto(url);
    return page;
  };
}

export const button = (within, name) => within.getByRole('button', { name, exact: typeof name === 'string' });
export const link = (within, name) => within.getByRole('link', { name, exact: typeof name === 'string' });

/** Passes once the thing is on the page. Text stands for an element that holds it. */
export async function sees(t, page, thing) {
  await (thing.waitFor ? thing : page.getByText(thing)).first().waitFor();
  t.pass(`sees ${thing}`);
}

export async function loses(t, page, thing) {
  await (thing.waitFor ? thing : page.getByText(thing)).waitFor({ state: 'detached' });
  t.pass(`no longer sees ${thing}`);
}

export async function joinAs(page, name) {
  await page.getByLabel('Your name').fill(name);
  await page.keyboard.press('Enter');
  await button(page, 'Sign out').waitFor();
}

export async function signInAsAdmin(page) {
  await page.getByLabel('Admin token').fill(ADMIN_TOKEN);
  await page.keyboard.press('Enter');
  await page.getByLabel('Admin token').waitFor({ state: 'detached' });
}

/** The text of the file that a button saves. */
export async function downloadBy(page, name) {
  const [download] = await Promise.all([page.waitForEvent('download'), button(page, name).click()]);
  return readFileSync(await download.path(), 'utf8');
}

/** What axe-core rates as serious or critical. */
export async function barriersOn(page) {
  if (!(await page.evaluate('Boolean(window.axe)'))) await page.evaluate(axe.source);
  const { violations } = await page.evaluate("axe.run({ resultTypes: ['violations'] })");
  return violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => `${id}: ${nodes[0].html} ${nodes[0].failureSummary}`);
}

/** A chat's message, by its text. */
export const row = (page, text) =>
  page.locator('.message', { has: page.locator('.text', { hasText: text }) });
export const texts = (page) => page.locator('.message:not(.unsent) .text').allTextContents();

export async function say(page, text) {
  await page.getByLabel('Message', { exact: true }).fill(text);
  await page.keyboard.press('Enter');
}

export async function act(page, text, name) {
  await row(page, text).hover();
  await button(row(page, text), name).click();
}
