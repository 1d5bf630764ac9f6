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
  UpdateItemCommand,
} from '@aws-sdk/client-dynamodb';
import { concurrently, inBatches } from '../concurrently.ts';
import type { Row, RowKey, RowQuery, RowWrite, Table } from '../ports.ts';
import { decodeRowData, ROW_FORMAT } from '../row-format.ts';
import { untilAllDone } from './leftovers.ts';

type Item = Record<string, AttributeValue>;

const BATCH_GET_KEYS = 100;
const PARALLEL_GETS = 4;
const PARALLEL_PUTS = 32;

export function dynamoTable(client: DynamoDBClient, TableName: string): Table {
  async function put(write: RowWrite): Promise<boolean> {
    try {
      await client.send(new PutItemCommand({ TableName, Item: toItem(write), ...condition(write.ifRevision) }));
      return true;
    } catch (error) {
      if (error instanceof ConditionalCheckFailedException) return false;
      throw error;
    }
  }

  return {
    put,

    putMany: (writes) => concurrently(writes, PARALLEL_PUTS, put),

    async get<Data>(key: RowKey) {
      const { Item } = await client.send(new GetItemCommand({ TableName, Key: toKey(key), ConsistentRead: true }));
      return Item && toRow<Data>(Item);
    },

    async getMany<Data>(keys: readonly RowKey[]) {
      const identify = ({ pk, sk }: RowKey): string => JSON.stringify([pk, sk]);
      const found = new Map<string, Row<Data>>();
      // DynamoDB refuses a batch that names a key twice.
      const distinct = [...new Map(keys.map((key) => [identify(key), toKey(key)])).values()];
      await concurrently(inBatches(distinct, BATCH_GET_KEYS), PARALLEL_GETS, (batch) =>
        untilAllDone('DynamoDB', batch, async (Keys) => {
          const reply = await client.send(
            new BatchGetItemCommand({ RequestItems: { [TableName]: { Keys, ConsistentRead: true } } }),
          );
          for (const row of (reply.Responses?.[TableName] ?? []).map(toRow<Data>)) found.set(identify(row), row);
          return reply.UnprocessedKeys?.[TableName]?.Keys ?? [];
        }),
      );
      return keys.map((key) => found.get(identify(key)));
    },

    async addToSet(key, member, expires) {
      const { Attributes } = await client.send(
        new UpdateItemCommand({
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
        }),
      );
      return Attributes?.members?.NS?.length ?? 0;
    },

    async query<Data>({ pk, prefix, after, descending, limit }: RowQuery) {
      const rows: Row<Data>[] = [];
      let ExclusiveStartKey = after === undefined ? undefined : toKey({ pk, sk: after });
      do {
        const page = await client.send(
          new QueryCommand({
            TableName,
            KeyConditionExpression: prefix ? 'pk = :pk AND begins_with(sk, :prefix)' : 'pk = :pk',
            ExpressionAttributeValues: { ':pk': { S: pk }, ...(prefix && { ':prefix': { S: prefix } }) },
            ExclusiveStartKey,
            ScanIndexForward: !descending,
            ConsistentRead: true,
            Limit: limit - rows.length,
          }),
        );
        rows.push(...(page.Items ?? []).map(toRow<Data>));
        ExclusiveStartKey = page.LastEvaluatedKey;
      } while (ExclusiveStartKey && rows.length < limit);
      return rows;
    },

    async remove(key) {
      await client.send(new DeleteItemCommand({ TableName, Key: toKey(key) }));
    },
  };
}

function condition(ifRevision: number | undefined): { ConditionExpression?: string; ExpressionAttributeValues?: Item } {
  if (ifRevision === undefined) return {};
  if (ifRevision === 0) return { ConditionExpression: 'attribute_not_exists(pk)' };
  return { ConditionExpression: 'rev = :rev', ExpressionAttributeValues: { ':rev': { N: String(ifRevision) } } };
}

function toKey({ pk, sk }: RowKey): Item {
  return { pk: { S: pk }, sk: { S: sk } };
}

function toSeconds(milliseconds: number): AttributeValue {
  return { N: String(Math.ceil(milliseconds / 1000)) };
}

function toItem(write: RowWrite): Item {
  return {
    ...toKey(write),
    rev: { N: String((write.ifRevision ?? 0) + 1) },
    format: { N: String(ROW_FORMAT) },
    data: { S: JSON.stringify(write.data) },
    // Writes are billed by the kilobyte.
    ...(write.body && { body: { B: deflateRawSync(write.body) } }),
    ...(write.expires !== undefined && { expires: toSeconds(write.expires) }),
  };
}

function toRow<Data>({ pk, sk, rev, format, data, members, body }: Item): Row<Data> {
  return {
    pk: pk?.S ?? '',
    sk: sk?.S ?? '',
    revision: Number(rev?.N ?? 1),
    data: decodeRowData<Data>(Number(format?.N), data?.S ?? `[${members?.NS}]`),
    body: body?.B && inflateRawSync(body.B),
  };
}
