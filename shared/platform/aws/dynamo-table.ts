import { setTimeout as sleep } from 'node:timers/promises';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import {
  type AttributeValue,
  BatchGetItemCommand,
  ConditionalCheckFailedException,
  DeleteItemCommand,
  type DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
  type QueryCommandInput,
  UpdateItemCommand,
  type UpdateItemCommandInput,
} from '@aws-sdk/client-dynamodb';
import { concurrently, inBatches } from '../concurrently.ts';
import type { Row, RowKey, RowQuery, RowWrite, Table } from '../ports.ts';
import { decodeRowData, ROW_FORMAT } from '../row-format.ts';
import { type Pace, Throttle } from './throttling.ts';

type Item = Record<string, AttributeValue>;

const BATCH_GET_KEYS = 100;
const PARALLEL_GETS = 4;
const PARALLEL_PUTS = 32;

const BYTES_PER_WRITE_UNIT = 1024;
/** About what the names and numbers of an item take. */
const ITEM_OVERHEAD_BYTES = 50;

const UNPACED: Pace = { now: Date.now, sleep, deadline: () => Number.POSITIVE_INFINITY };

/** The client should `passThrottlesOn`. */
export function dynamoTable(client: DynamoDBClient, TableName: string, throttle = new Throttle(UNPACED)): Table {
  const read = <Reply>(send: () => Promise<Reply>): Promise<Reply> => throttle.run(0, false, send);
  const writeSmall = <Reply>(send: () => Promise<Reply>): Promise<Reply> => throttle.run(1, false, send);

  async function put(write: RowWrite, { isBulk }: { isBulk: boolean }): Promise<boolean> {
    const Item = toItem(write);
    const input = { TableName, Item, ...condition(write.ifRevision) };
    try {
      await throttle.run(writeUnitsOf(Item), isBulk, () => client.send(new PutItemCommand(input)));
      return true;
    } catch (error) {
      if (error instanceof ConditionalCheckFailedException) return false;
      throw error;
    }
  }

  /** DynamoDB may answer only some keys of a batch, which is a kind of throttle. */
  async function getBatch(keys: Item[]): Promise<Item[]> {
    const items: Item[] = [];
    let Keys = keys;
    for (let refusals = 0; ; refusals++) {
      const command = new BatchGetItemCommand({ RequestItems: { [TableName]: { Keys, ConsistentRead: true } } });
      const reply = await throttle.run(0, true, () => client.send(command));
      items.push(...(reply.Responses?.[TableName] ?? []));
      Keys = reply.UnprocessedKeys?.[TableName]?.Keys ?? [];
      if (Keys.length === 0) return items;
      await throttle.giveWay(refusals, true);
    }
  }

  return {
    put: (write) => put(write, { isBulk: false }),

    putMany: (writes) => concurrently(writes, PARALLEL_PUTS, (write) => put(write, { isBulk: true })),

    async get<Data>(key: RowKey) {
      const input = { TableName, Key: toKey(key), ConsistentRead: true };
      const { Item } = await read(() => client.send(new GetItemCommand(input)));
      return Item && toRow<Data>(Item);
    },

    async getMany<Data>(keys: readonly RowKey[]) {
      // DynamoDB refuses a batch that names a key twice.
      const distinct = new Map(keys.map((key) => [keyAsText(key), toKey(key)]));
      const found = new Map<string, Row<Data>>();
      await concurrently(inBatches([...distinct.values()], BATCH_GET_KEYS), PARALLEL_GETS, async (batch) => {
        for (const item of await getBatch(batch)) {
          const row = toRow<Data>(item);
          found.set(keyAsText(row), row);
        }
      });
      return keys.map((key) => found.get(keyAsText(key)));
    },

    async addToSet(key, member, expires) {
      const input: UpdateItemCommandInput = {
        TableName,
        Key: toKey(key),
        UpdateExpression: 'ADD #members :member SET #format = :format, #expires = :expires',
        ExpressionAttributeNames: { '#members': 'members', '#format': 'format', '#expires': 'expires' },
        ExpressionAttributeValues: {
          ':member': { NS: [String(member)] },
          ':format': { N: String(ROW_FORMAT) },
          ':expires': toSeconds(expires),
        },
        ReturnValues: 'ALL_NEW',
      };
      const { Attributes } = await writeSmall(() => client.send(new UpdateItemCommand(input)));
      return Attributes?.members?.NS?.length ?? 0;
    },

    async query<Data>({ pk, prefix, after, descending, limit }: RowQuery) {
      const rows: Row<Data>[] = [];
      let ExclusiveStartKey = after === undefined ? undefined : toKey({ pk, sk: after });
      do {
        const input: QueryCommandInput = {
          TableName,
          ...keyCondition(pk, prefix),
          ExclusiveStartKey,
          ScanIndexForward: !descending,
          ConsistentRead: true,
          Limit: limit - rows.length,
        };
        const { Items = [], LastEvaluatedKey } = await read(() => client.send(new QueryCommand(input)));
        rows.push(...Items.map(toRow<Data>));
        ExclusiveStartKey = LastEvaluatedKey;
      } while (ExclusiveStartKey && rows.length < limit);
      return rows;
    },

    async remove(key) {
      await writeSmall(() => client.send(new DeleteItemCommand({ TableName, Key: toKey(key) })));
    },
  };
}

function keyAsText({ pk, sk }: RowKey): string {
  return JSON.stringify([pk, sk]);
}

function keyCondition(
  pk: string,
  prefix: string | undefined,
): { KeyConditionExpression: string; ExpressionAttributeValues: Item } {
  if (!prefix) return { KeyConditionExpression: 'pk = :pk', ExpressionAttributeValues: { ':pk': { S: pk } } };
  return {
    KeyConditionExpression: 'pk = :pk AND begins_with(sk, :prefix)',
    ExpressionAttributeValues: { ':pk': { S: pk }, ':prefix': { S: prefix } },
  };
}

function condition(ifRevision: number | undefined): { ConditionExpression?: string; ExpressionAttributeValues?: Item } {
  if (ifRevision === undefined) return {};
  if (ifRevision === 0) return { ConditionExpression: 'attribute_not_exists(pk)' };
  return { ConditionExpression: 'rev = :rev', ExpressionAttributeValues: { ':rev': { N: String(ifRevision) } } };
}

/** An estimate, which is near enough to space the writes by. */
function writeUnitsOf({ pk, sk, data, body }: Item): number {
  const textBytes = `${pk?.S}${sk?.S}${data?.S}`.length;
  const bodyBytes = body?.B?.length ?? 0;
  return Math.ceil((ITEM_OVERHEAD_BYTES + textBytes + bodyBytes) / BYTES_PER_WRITE_UNIT);
}

function toKey({ pk, sk }: RowKey): Item {
  return { pk: { S: pk }, sk: { S: sk } };
}

function toSeconds(milliseconds: number): AttributeValue {
  return { N: String(Math.ceil(milliseconds / 1000)) };
}

function toItem(write: RowWrite): Item {
  const item: Item = {
    ...toKey(write),
    rev: { N: String((write.ifRevision ?? 0) + 1) },
    format: { N: String(ROW_FORMAT) },
    data: { S: JSON.stringify(write.data) },
  };
  // The body is compressed because writes are billed by the kilobyte.
  if (write.body) item.body = { B: deflateRawSync(write.body) };
  if (write.expires !== undefined) item.expires = toSeconds(write.expires);
  return item;
}

function toRow<Data>({ pk, sk, rev, format, data, members, body }: Item): Row<Data> {
  // A row that `addToSet` has made has `members`, and neither `data` nor `rev`.
  const json = data?.S ?? `[${members?.NS}]`;
  return {
    pk: pk?.S ?? '',
    sk: sk?.S ?? '',
    revision: Number(rev?.N ?? 1),
    data: decodeRowData<Data>(Number(format?.N), json),
    body: body?.B && inflateRawSync(body.B),
  };
}
