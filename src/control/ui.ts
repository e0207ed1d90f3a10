import { readFile } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import { ProphetError } from '../common/errors.js';
import { Client } from './client.js';
import { checkHostAndOrigin, checkToken, newToken } from './guard.js';
import type { Call } from './http.js';
import { closeHttp, listenHttpOn } from './listen.js';

const HOST = '127.0.0.1';
const ASSETS: Record<string, [file: string, type: string]> = {
  'GET /': ['index.html', 'text/html'],
  'GET /main.js': ['main.js', 'text/javascript'],
  'GET /style.css': ['style.css', 'text/css'],
};
/** The page only looks. */
const READABLE = ['status', 'table', 'history', 'neighbors', 'bundles', 'why', 'events/recent'].map(
  (path) => `GET /v1/${path}`,
);
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

/** Serves the web page for the node of a data directory. The token is in the URL's fragment, which is never sent. */
export async function servePage(dataDir: string, port: number): Promise<{ url: string; close(): Promise<void> }> {
  const token = newToken();
  const client = new Client(dataDir);
  const handle = async (call: Call): Promise<void> => {
    checkHostAndOrigin(call.request, HOST);
    const asset = ASSETS[call.route];
    if (asset) {
      call.response.setHeader('Content-Security-Policy', POLICY);
      return call.reply(`${asset[1]}; charset=utf-8`, await readFile(new URL(`../page/${asset[0]}`, import.meta.url)));
    }
    checkToken(call.request, token);
    if (!READABLE.includes(call.route)) throw new ProphetError('NOT_FOUND', 'the page has no such route');
    call.reply(
      'application/json',
      await text(await client.open(call.route, Object.fromEntries(call.url.searchParams))),
    );
  };
  const listening = await listenHttpOn('the web page', { host: HOST, port }, handle);
  return {
    url: `http://${HOST}:${listening.port}/#${token}`,
    close() {
      client.close();
      return closeHttp(listening.server);
    },
  };
}
