import type { DatabaseSync } from 'node:sqlite';
import { errorCode } from '../errors.ts';
import { type Delivery, MAX_RECEIVES, type Queue, type QueueName } from '../ports.ts';
import { inTransaction } from './database.ts';

export interface Received extends Delivery {
  id: number;
  queue: QueueName;
}

export interface SqliteQueue extends Queue {
  /** Takes a due message from the first of these queues that has one. */
  receive(queues: readonly QueueName[]): Promise<Received | undefined>;
  acknowledge(received: Received): Promise<void>;
  postpone(received: Received, seconds: number): Promise<void>;
  /** Makes the messages held by processes that have ended visible again. */
  releaseOrphans(): Promise<void>;
  /** How many messages of a queue are due, or held by this process. Counts to 100 at most. */
  pending(queue: QueueName): number;
  /** Whether none of these queues has any message: due, held or postponed. */
  isEmpty(queues: readonly QueueName[]): boolean;
  deadLetters(queue: QueueName): number;
}

/** Long, because the death of a message's holder is seen from its process id and needs no timeout. */
const VISIBILITY_MS = 60 * 60 * 1000;

export function sqliteQueue(database: DatabaseSync, now: () => number): SqliteQueue {
  const insert = database.prepare('INSERT INTO messages (queue, body, visible) VALUES (?, ?, ?)');
  const firstDue = 'SELECT id FROM messages WHERE queue = ? AND visible <= ? ORDER BY visible LIMIT 1';
  const peek = database.prepare(firstDue);
  const claim = database.prepare(
    `UPDATE messages SET visible = ?, owner = ?, receives = receives + 1 WHERE id = (${firstDue})
     RETURNING id, body, receives`,
  );
  const makeDeadLetter = database.prepare("UPDATE messages SET queue = queue || '-dead', owner = NULL WHERE id = ?");
  const remove = database.prepare('DELETE FROM messages WHERE id = ?');
  const release = database.prepare('UPDATE messages SET visible = ?, owner = NULL WHERE id = ?');
  const owners = database.prepare('SELECT DISTINCT owner FROM messages WHERE owner IS NOT NULL');
  const releaseOwner = database.prepare('UPDATE messages SET visible = ?, owner = NULL WHERE owner = ?');
  const pending = database.prepare(
    `SELECT count(*) AS count FROM (
       SELECT id FROM messages WHERE queue = ?1 AND visible <= ?2
       UNION ALL SELECT id FROM messages INDEXED BY messages_by_owner WHERE owner = ?3 AND queue = ?1 LIMIT 100)`,
  );
  const deadLetters = database.prepare("SELECT count(*) AS count FROM messages WHERE queue = ? || '-dead'");
  const anyMessage = database.prepare('SELECT id FROM messages WHERE queue = ? LIMIT 1');
  const write = <Result>(work: () => Result): Promise<Result> => inTransaction(database, work);

  async function receiveFrom(queue: QueueName): Promise<Received | undefined> {
    // Looking first keeps an idle worker off the write lock.
    while (peek.get(queue, now())) {
      const [row] = await write(() => claim.all(now() + VISIBILITY_MS, process.pid, queue, now()));
      if (!row) return undefined;
      const id = Number(row.id);
      const attempt = Number(row.receives);
      if (attempt <= MAX_RECEIVES) return { id, queue, attempt, message: JSON.parse(String(row.body)) };
      await write(() => makeDeadLetter.run(id));
    }
    return undefined;
  }

  return {
    async send(queue, messages) {
      await write(() => {
        for (const message of messages) insert.run(queue, JSON.stringify(message), now());
      });
    },

    async receive(queues) {
      for (const queue of queues) {
        const received = await receiveFrom(queue);
        if (received) return received;
      }
      return undefined;
    },

    async acknowledge({ id }) {
      await write(() => remove.run(id));
    },

    async postpone({ id }, seconds) {
      await write(() => release.run(Math.ceil(now() + seconds * 1000), id));
    },

    async releaseOrphans() {
      for (const { owner } of owners.all()) {
        if (!isRunning(Number(owner))) await write(() => releaseOwner.run(now(), Number(owner)));
      }
    },

    pending: (queue) => Number(pending.get(queue, now(), process.pid)?.count),
    isEmpty: (queues) => !queues.some((queue) => anyMessage.get(queue)),
    deadLetters: (queue) => Number(deadLetters.get(queue)?.count),
  };
}

function isRunning(pid: number): boolean {
  try {
    // Signal 0 sends nothing; it only asks.
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}
