// `node examples/receiver.js`: a rest-hook endpoint that checks each notification's signature, and prints what changed.
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { NotificationError, verifyNotification } from 'rosterline';

const { ROSTERLINE_SECRET: secret, PORT: port = '8081' } = process.env;
if (!secret) throw new Error("Set ROSTERLINE_SECRET to the Subscription's signing secret.");

/**
 * The last event of each subscription. One may come twice, so a real receiver stores this with the work that it did.
 * @type {Map<string, number>}
 */
const handled = new Map();

const server = createServer(async (request, response) => {
  try {
    const body = await buffer(request);
    const { type, subscription, events } = verifyNotification({ secret, headers: request.headers, body });
    if (type === 'handshake') console.log('handshake');
    for (const { number, change } of events) {
      const last = handled.get(subscription) ?? 0;
      if (Number(number) <= last) continue;
      const people = change?.people;
      console.log(`event ${number}: ${people?.joined} joined, ${people?.left} left; see ${change?.link}`);
      handled.set(subscription, Number(number));
    }
  } catch (error) {
    // Rosterline sends a notification again after any status but 2xx.
    response.statusCode = error instanceof NotificationError ? 401 : 500;
    console.log(`refused: ${error instanceof Error ? error.message : error}`);
  }
  response.end();
});
server.listen(Number(port), '127.0.0.1', () => console.log(`listening on http://127.0.0.1:${port}/`));
