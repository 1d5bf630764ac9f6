import { Duration, Names, RemovalPolicy, Stack } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ISecurityGroup, IVpc } from 'aws-cdk-lib/aws-ec2';
import { type IRole, PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { Architecture, EventSourceMapping, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { IBucket } from 'aws-cdk-lib/aws-s3';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { VARIABLES } from '../shared/platform/aws/environment.ts';
import { MAX_RECEIVES, QUEUES, type QueueName } from '../shared/platform/ports.ts';
import { VISIBILITY_FACTOR } from '../shared/platform/time-limits.ts';
import type { Settings } from '../shared/settings.ts';
import { acknowledge } from './exceptions.ts';
import { FUNCTIONS, type FunctionName } from './functions.ts';
import { blobStatements, networkStatement, rowStatements } from './grants.ts';
import { type Definitions, handlerCode } from './handler-code.ts';
import { maxConcurrency, type Throughput, unitsPerLoader } from './throughput.ts';

export interface PipelineProps {
  bucket: IBucket;
  table: ITable;
  inputBuckets: IBucket[];
  encryptionKey: IKey | undefined;
  inputKeys: IKey[];
  network: { vpc: IVpc; securityGroups: ISecurityGroup[] } | undefined;
  throughput: Throughput;
  settings: Settings;
  definitions: Definitions;
}

const CONSUME = ['ReceiveMessage', 'DeleteMessage', 'GetQueueAttributes', 'ChangeMessageVisibility'].map(
  (action) => `sqs:${action}`,
);

/** These run no task of a job, and so join no barrier. */
const WITHOUT_BARRIERS: FunctionName[] = ['deliver', 'api', 'sweep'];

export function createLogGroup(scope: Construct, id: string, encryptionKey: IKey | undefined): LogGroup {
  const group = new LogGroup(scope, id, {
    encryptionKey,
    retention: RetentionDays.ONE_YEAR,
    removalPolicy: RemovalPolicy.RETAIN,
  });
  if (!encryptionKey) acknowledge(group, 'defaultKeys');
  return group;
}

/** The queues and the functions, each function with a role of its own. */
export class Pipeline extends Construct {
  /** What the functions' metrics are filed under. */
  readonly name: string;
  /** The roles of the functions that read inputs. */
  readonly readerRoles: IRole[] = [];
  readonly #props: PipelineProps;
  readonly #queues = new Map<QueueName, Queue>();
  readonly #functions = new Map<FunctionName, Lambda>();

  constructor(scope: Construct, id: string, props: PipelineProps) {
    super(scope, id);
    this.#props = props;
    this.name = Names.uniqueId(scope);
    for (const name of QUEUES) {
      const target = this.function(name);
      const { queueArn } = this.queue(name);
      target.addToRolePolicy(new PolicyStatement({ actions: CONSUME, resources: [queueArn] }));
      new EventSourceMapping(this, `${name}Source`, {
        target,
        eventSourceArn: queueArn,
        batchSize: FUNCTIONS[name].batchSize ?? 1,
        maxConcurrency: maxConcurrency(name, props.throughput),
        reportBatchItemFailures: true,
      });
    }
  }

  queue(name: QueueName): Queue {
    const queue = this.#queues.get(name) ?? this.#createQueue(name);
    this.#queues.set(name, queue);
    return queue;
  }

  function(name: FunctionName): Lambda {
    const lambda = this.#functions.get(name) ?? this.#createFunction(name);
    this.#functions.set(name, lambda);
    return lambda;
  }

  #createQueue(name: QueueName): Queue {
    const { encryptionKey: encryptionMasterKey } = this.#props;
    const encryption = encryptionMasterKey ? QueueEncryption.KMS : QueueEncryption.SQS_MANAGED;
    const common = { encryption, encryptionMasterKey, enforceSSL: true, retentionPeriod: Duration.days(14) };
    return new Queue(this, `${name}Queue`, {
      ...common,
      // As Lambda advises. A stage that fails in an orderly way shortens this itself.
      visibilityTimeout: Duration.seconds(FUNCTIONS[name].seconds * VISIBILITY_FACTOR),
      deadLetterQueue: { queue: new Queue(this, `${name}DeadLetters`, common), maxReceiveCount: MAX_RECEIVES },
    });
  }

  #createFunction(name: FunctionName): Lambda {
    const { encryptionKey, definitions } = this.#props;
    const { seconds, memorySize } = FUNCTIONS[name];
    const logGroup = createLogGroup(this, `${name}Logs`, encryptionKey);
    const role = this.#createRole(name, logGroup);
    const lambda = new Lambda(this, `${name}Function`, {
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      code: handlerCode(name, definitions),
      handler: 'index.handler',
      timeout: Duration.seconds(seconds),
      memorySize,
      role,
      logGroup,
      ...this.#networkOf(name),
      environment: this.#environmentOf(name),
    });
    acknowledge(lambda, 'function');
    acknowledge(role, 'role');
    return lambda;
  }

  #createRole(name: FunctionName, logGroup: LogGroup): Role {
    const { bucket, table, inputBuckets, inputKeys, encryptionKey } = this.#props;
    const role = new Role(this, `${name}Role`, { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    for (const statement of this.#statementsOf(name)) role.addToPolicy(statement);
    logGroup.grantWrite(role);
    for (const key of new Set([encryptionKey, bucket.encryptionKey])) {
      key?.grant(role, 'kms:Decrypt', 'kms:GenerateDataKey');
    }
    table.encryptionKey?.grantDecrypt(role);
    if (FUNCTIONS[name].readsInputs) {
      for (const input of inputBuckets) input.encryptionKey?.grantDecrypt(role);
      for (const key of inputKeys) key.grantDecrypt(role);
      this.readerRoles.push(role);
    }
    return role;
  }

  #statementsOf(name: FunctionName): PolicyStatement[] {
    const { bucket, table, inputBuckets } = this.#props;
    const { sendsTo, rows, blobs, readsInputs } = FUNCTIONS[name];
    const hasBarriers = !WITHOUT_BARRIERS.includes(name);
    const statements = [...rowStatements(table, rows, hasBarriers), ...blobStatements(bucket, blobs)];
    if (readsInputs) {
      for (const input of inputBuckets) statements.push(...blobStatements(input, { read: ['*'], write: [] }));
    }
    if (this.#networkOf(name)) statements.push(networkStatement());
    const queueArns = sendsTo.map((queue) => this.queue(queue).queueArn);
    statements.push(new PolicyStatement({ actions: ['sqs:SendMessage'], resources: queueArns }));
    return statements;
  }

  #networkOf(name: FunctionName): PipelineProps['network'] {
    return FUNCTIONS[name].callsUserHosts ? this.#props.network : undefined;
  }

  #environmentOf(name: FunctionName): Record<string, string> {
    const { bucket, table, throughput, settings } = this.#props;
    const environment: Record<string, string> = {
      [VARIABLES.bucket]: bucket.bucketName,
      [VARIABLES.table]: table.tableName,
      [VARIABLES.name]: this.name,
      [VARIABLES.settings]: Stack.of(this).toJsonString(settings),
    };
    if (name === 'load') environment[VARIABLES.writeUnits] = String(unitsPerLoader(throughput));
    for (const queue of FUNCTIONS[name].sendsTo) environment[VARIABLES.queue(queue)] = this.queue(queue).queueUrl;
    return environment;
  }
}
