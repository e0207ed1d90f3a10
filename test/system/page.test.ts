import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { tempDir } from '../support/files.js';
import { foreignPeer } from '../support/foreign-peer.js';
import { CLI, prophet } from '../support/node.js';
import { startNode } from '../support/nodes.js';
import { tlv } from '../support/scripted-peer.js';

const PHONE = { width: 375, height: 740 };

async function urlOf(...args) {
  const child = spawn(process.execPath, [CLI, ...args], { stdio: ['ignore', 'pipe', 'ignore'] });
  onTestFinished(() => Promise.all([once(child, 'exit'), child.kill()]));
  return String((await once(child.stdout, 'data'))[0]).trim();
}

async function browse(url, viewport) {
  const executablePath = process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim();
  const browser = await chromium.launch({
    executablePath,
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport });
  const [problems, origins] = [[], new Set()];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('dialog', (dialog) => problems.push(`a script ran: ${dialog.message()}`));
  page.on('request', (request) => origins.add(new URL(request.url()).origin));
  await page.goto(url);
  return { page, problems, origins };
}

test('the demo page shows a moving network live, fits a phone, and uses no outside asset', async () => {
  const url = await urlOf('demo', '--ui');
  const { page, problems, origins } = await browse(url, PHONE);
  await page.locator('#table').getByText('dtn://village/').waitFor();
  await page.locator('#graph g circle.recent').first().waitFor();
  await page
    .locator('#decisions')
    .getByText(/: sent \(/)
    .first()
    .waitFor();
  expect(await page.locator('#chart polyline').count()).toBeGreaterThan(1);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(PHONE.width);
  expect([problems, [...origins]]).toEqual([[], [new URL(url).origin]]);
});

test("a peer's EID shows as text, a bundle explains itself, and the page needs its token and its own Host", async () => {
  const a = await startNode('a', '--strategy', 'grtr');
  const hostile = 'dtn://<svg><script>alert(1)<b>/';
  await a.send('dtn://z/<i>x</i>', 'x');
  const peer = await foreignPeer(a.ports.prophet, hostile);
  peer.send(tlv.ribd({ 2: '<img src=x onerror=alert(2)>' }), tlv.rib({ 2: 0.9 }), tlv.offer(), tlv.response());
  const url = await urlOf('ui', '--data-dir', a.dir);
  const { page, problems } = await browse(url, { width: 1200, height: 800 });
  for (const text of [hostile, '<img src=x onerror=alert(2)>'])
    await page.locator('#table').getByText(text, { exact: true }).waitFor();
  await page.locator('#bundles button').click();
  await page
    .locator('#why')
    .getByText(/no neighbour has a higher predictability/)
    .waitFor();
  expect([await page.locator('main :is(img, b, i, script)').count(), problems]).toEqual([0, []]);

  const { origin, hash } = new URL(url);
  const authorization = `Bearer ${hash.slice(1)}`;
  const statusOf = async (path, headers) =>
    (await once(get(origin + path, { headers, agent: false }), 'response'))[0].resume().statusCode;
  const tries = [
    ['/v1/status', { authorization }],
    ['/v1/status', {}],
    ['/', { host: 'rebound.example' }],
    ['/v1/routes', { authorization }],
  ];
  expect(await Promise.all(tries.map((args) => statusOf(...args)))).toEqual([200, 403, 403, 404]);
});

test("the simulator's report fits a phone, prints, and saves each plot as a picture that stands alone", async () => {
  const report = join(tempDir(), 'report.html');
  const sweep = ['--strategy', 'grtr,maxprop', '--sweep', 'buffer=200kB,5MB', '--seeds', '2', '--messages', '30'];
  expect((await prophet(['sim', ...sweep, '--html', report])).code).toBe(0);
  const { page, problems } = await browse(`file://${report}`, PHONE);
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(PHONE.width);
  const clipped = `[...document.querySelectorAll('svg text')].filter((text) => {
    const [inner, outer] = [text, text.closest('svg')].map((element) => element.getBoundingClientRect());
    return inner.left < outer.left || inner.right > outer.right || inner.top < outer.top || inner.bottom > outer.bottom;
  }).map((text) => text.textContent)`;
  expect([await page.locator('figure').count(), await page.evaluate(clipped)]).toEqual([7, []]);
  expect((await page.pdf()).length).toBeGreaterThan(10_000);
  const [download] = await Promise.all([page.waitForEvent('download'), page.getByText('Save as SVG').first().click()]);
  const saved = join(tempDir(), download.suggestedFilename());
  await download.saveAs(saved);
  await page.goto(`file://${saved}`);
  const words = await page.evaluate("[...document.querySelectorAll('text')].map((text) => text.textContent)");
  expect([words, problems]).toEqual([
    expect.arrayContaining(['Delivery against buffer', '200kB', 'maxprop', 'oracle']),
    [],
  ]);
});
