import { type Notification, readNotification } from '../../shared/subscriptions/notification/read-notification.ts';
import { verifySignature } from '../../shared/subscriptions/notification/signature.ts';
import { type LoopbackServer, listenOnLoopback, readBody } from '../http-server.ts';

const LARGEST_NOTIFICATION = 64 * 1024 * 1024;

/** A rest-hook endpoint on loopback. With a secret, it refuses whatever has not been signed with it. */
export function startReceiver(
  { port, secret }: { port: number; secret?: string },
  onNotification: (notification: Notification) => Promise<void>,
): Promise<LoopbackServer> {
  return listenOnLoopback(port, async (request, response) => {
    const body = (await readBody(request, LARGEST_NOTIFICATION)) ?? Buffer.alloc(0);
    if (secret && !verifySignature(secret, request.headers, body)) {
      console.error('Refused a request whose signature is missing, wrong or too old.');
      response.writeHead(401).end('The signature is missing, wrong or too old.\n');
      return;
    }
    const notification = readNotification(body.toString());
    if (!notification) {
      response.writeHead(400).end('POST a notification Bundle.\n');
      return;
    }
    await onNotification(notification);
    response.writeHead(200).end();
  });
}
