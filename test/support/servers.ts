import { onTestFinished } from 'vitest';
import { listenOnLoopback, readBody } from '../../cli/http-server.ts';
import { eventually } from './eventually.ts';

/** An HTTP server on loopback for the length of one test. */
export async function serveForTest(handle) {
  const server = await listenOnLoopback(0, async (request, response) => handle(request, response));
  onTestFinished(() => server[Symbol.asyncDispose]());
  return server.origin;
}

export function serveFiles(files) {
  return serveForTest((request, response) => {
    const content = files[decodeURIComponent(request.url.split('?')[0].slice(1))];
    response.writeHead(content === undefined ? 404 : 200).end(content);
  });
}

const plainValue = (parameter) => {
  const [, value] = Object.entries(parameter).find(([key]) => key.startsWith('value'));
  return value.reference ?? value;
};

/** The status Parameters of a notification as a plain object, with its events under `events`. */
export function readStatus({ parameter }) {
  const flatten = (list) =>
    Object.fromEntries(list.filter(({ part }) => !part).map((item) => [item.name, plainValue(item)]));
  return {
    ...flatten(parameter),
    events: parameter
      .filter(({ part }) => part)
      .map(({ part, extension }) => ({
        ...flatten(part),
        ...Object.fromEntries((extension?.[0].extension ?? []).map((item) => [item.url, plainValue(item)])),
      })),
  };
}

/** A subscriber's endpoint. Set `answer` to make it refuse, or to take over the response. */
export async function startHook() {
  const hook = {
    requests: [],
    taken: [],
    answer: () => 200,
    events: () => hook.taken.flatMap(({ events }) => events),
    awaitEvents: (count) => eventually(() => hook.events().length >= count && hook.events()),
  };
  hook.url = await serveForTest(async (request, response) => {
    const body = String(await readBody(request, 2 ** 26));
    const bundle = JSON.parse(body);
    const status = (bundle.type === 'message' ? bundle.entry[1].resource : bundle).entry[0].resource;
    const notification = { ...readStatus(status), bundle, body, headers: request.headers, path: request.url };
    hook.requests.push(notification);
    const code = await hook.answer(notification, response);
    if (code === undefined) return;
    if (code < 300) hook.taken.push(notification);
    response.writeHead(code).end();
  });
  return hook;
}
