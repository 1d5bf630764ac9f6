import type { TaskMessage } from '../../../shared/jobs/tasks/transitions.ts';
import { BASE, requester } from '../../support/requester.ts';
import { newKey, tokenForm } from '../../support/smart.ts';

export interface Clock {
  now: number;
}

/** One file, and the job that imports it. */
export interface Upload {
  id: string;
  text: string;
  options?: object;
  deletions?: boolean;
}

export interface Answer {
  path: string;
  headers: object;
  status: number;
  text: string;
}

/** What a scenario can do with a release. No task runs unless the scenario asks for it. */
export interface Release {
  request: ReturnType<typeof requester>;
  admit(upload: Upload): Promise<void>;
  /** Runs the first waiting task that is wanted. False when there is none. */
  step(isWanted: (task: TaskMessage) => boolean): Promise<boolean>;
  /** Runs all tasks, and lets a minute go by. */
  drain(): Promise<void>;
  /** Runs a job until the tasks of this phase are waiting. */
  runUntil(job: string, phase: string): Promise<void>;
  /** Registers a client, and gives its authorization header. */
  signIn(client: string, groups: string[]): Promise<string>;
  answersTo(paths: string[], headers: object): Promise<Answer[]>;
}

/** Fills a store, and gives what the tests need to know of it. */
export type Scenario = (release: Release) => Promise<object>;

/** `released` has the exports of the release's modules. The result has the messages that were left waiting. */
export async function runScenario(scenario: Scenario, released, ports, clock: Clock) {
  const messages: { queue: string; message: TaskMessage }[] = [];
  const send = async (queue, some) => void messages.push(...some.map((message) => ({ queue, message })));
  const platform = { ...ports, queue: { send } };
  const request = requester(released.createApi(platform, released.settingsSchema.parse({})), platform);

  const release: Release = {
    request,

    async admit({ id, text, options, deletions }) {
      await platform.blobs.write(`sent/${id}`, Buffer.from(text));
      const inputs = [{ name: id, location: `sent/${id}`, deletions }];
      await released.admitImport(platform, { id, inputs, options: { ...released.DEFAULT_OPTIONS, ...options } });
    },

    async step(isWanted) {
      const at = messages.findIndex(({ queue, message }) => queue !== 'deliver' && isWanted(message));
      if (at === -1) return false;
      const [{ queue, message }] = messages.splice(at, 1);
      await released.STAGES[queue](platform, { message, attempt: 1 });
      return true;
    },

    async drain() {
      while (await release.step(() => true));
      clock.now += 60_000;
    },

    async runUntil(job, phase) {
      while (await release.step((task) => task.job === job && task.phase !== phase));
      if (!messages.some(({ message }) => message.job === job)) throw new Error(`${job} had no ${phase} phase.`);
    },

    async signIn(client, groups) {
      const key = await newKey();
      await request('PUT', `$clients/${client}`, { scopes: ['system/*.read'], groups, jwks: key.jwks });
      const form = await tokenForm(key, client, `${BASE}/auth/token`, { now: clock.now });
      return `Bearer ${(await request('POST', 'auth/token', `${form}`)).json.access_token}`;
    },

    async answersTo(paths, headers) {
      const answers: Answer[] = [];
      for (const path of paths) {
        const { status, text } = await request('GET', path, '', headers);
        answers.push({ path, headers, status, text });
      }
      return answers;
    },
  };
  const made = await scenario(release);
  return { ...made, now: clock.now, messages };
}
