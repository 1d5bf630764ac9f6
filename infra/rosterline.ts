import { Annotations, Duration, Stack } from 'aws-cdk-lib';
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import type { ITable, Table } from 'aws-cdk-lib/aws-dynamodb';
import { type ISecurityGroup, type IVpc, SecurityGroup } from 'aws-cdk-lib/aws-ec2';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Grant, type IGrantable, type IRole, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { type IKey, Key } from 'aws-cdk-lib/aws-kms';
import { EventType, type IBucket } from 'aws-cdk-lib/aws-s3';
import { type ITopic, Topic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { compilePackages } from '../shared/fhir/packages/compile.ts';
import { BUNDLED } from '../shared/fhir/validation/source.ts';
import type { FhirVersion } from '../shared/fhir/version.ts';
import { MANIFEST_SUFFIX } from '../shared/imports/inputs/upload.ts';
import type { ChosenOptions } from '../shared/jobs/options.ts';
import { OPERATOR_PATH, SWEEP_SECONDS } from '../shared/platform/aws/environment.ts';
import { BLOBS } from '../shared/platform/keys.ts';
import { settingsSchema } from '../shared/settings.ts';
import { acknowledge } from './exceptions.ts';
import { addRoutes, createGateway } from './gateway.ts';
import { grantServices } from './grants.ts';
import { Monitoring } from './monitoring.ts';
import { Pipeline } from './pipeline.ts';
import { addExpiry, createBucket, createTable } from './storage.ts';
import { throughputOf } from './throughput.ts';
import { uploadDestination } from './upload-destination.ts';

export interface RosterlineProps<OwnTable extends ITable = Table> {
  /** The options of uploads, and of `$import` requests that do not give their own. Default: the command line's. */
  jobDefaults?: Partial<ChosenOptions>;
  /** Default: R4. It cannot change once something is stored. */
  fhirVersion?: FhirVersion;
  /** FHIR packages, each a .tgz, a folder or `name#version`, compiled at synth time. Default: the built-in profiles. */
  packages?: string[];
  /** Default: a new one. Give one that senders write to already; Rosterline takes over its prefixes. */
  bucket?: IBucket;
  /** Default: a new one. Give a table that has been restored, or that an earlier stack left. */
  table?: OwnTable;
  /** Other buckets whose objects `$import` may name. Default: none. Add those that senders deliver to. */
  inputBuckets?: IBucket[];
  /** The KMS keys of inputs, where their buckets do not show them. Default: none. */
  inputKeys?: IKey[];
  /** Hosts (`host` or `host:port`) whose URLs `$import` may name. Default: none. Add each sender's file server. */
  inputHosts?: string[];
  /** Hosts that hooks and inputs may reach although they are private or plain HTTP. Default: none. */
  privateHosts?: string[];
  /** Where the functions that call hooks and input hosts run. Default: in no VPC, so they reach public addresses only. */
  vpc?: IVpc;
  /** Encrypts the bucket, table, queues, logs and topic. Default: keys that AWS manages. Give one to control the key. */
  encryptionKey?: IKey;
  /** What loading may ask of the table, unless `maxWriteUnitsPerSecond` says. Over 4,000 warms the table, which is billed once. */
  writeUnitsPerSecond?: number;
  /** Loading follows what the table gives, up to nearly this. Default: `writeUnitsPerSecond`, or else the quota of 40,000. */
  maxWriteUnitsPerSecond?: number;
  /** For all clients together. Default: 200. */
  requestsPerSecond?: number;
  /** Where alarms go. Default: a new topic, to which you must subscribe. */
  alarmTopic?: ITopic;
}

/** The whole importer: bucket, table, queues, functions, API and alarms. */
export class Rosterline<OwnTable extends ITable = Table> extends Construct {
  readonly bucket: IBucket;
  readonly table: OwnTable;
  /** The roles that read inputs, for the bucket and key policies of a sender's account. */
  readonly readerRoles: IRole[];
  /** The security group of the functions in the `vpc`. */
  readonly securityGroup?: ISecurityGroup;
  readonly api: HttpApi;
  readonly alarmTopic: ITopic;
  /** The FHIR base URL for clients, who need tokens. */
  readonly baseUrl: string;
  /** The FHIR base URL for operators. See `grantOperator`. */
  readonly operatorUrl: string;

  constructor(scope: Construct, id: string, props: RosterlineProps<OwnTable> = {}) {
    super(scope, id);
    const { jobDefaults, fhirVersion = 'R4', packages, inputBuckets = [], inputHosts, privateHosts } = props;
    const { encryptionKey, inputKeys = [], vpc, writeUnitsPerSecond, requestsPerSecond = 200 } = props;
    const throughput = throughputOf(writeUnitsPerSecond, props.maxWriteUnitsPerSecond);
    for (const warning of warningsOf(props)) Annotations.of(this).addWarning(warning);
    this.securityGroup = vpc && new SecurityGroup(this, 'Functions', { vpc });
    if (encryptionKey) grantServices(this, encryptionKey);

    const bucket = props.bucket ?? createBucket(this, encryptionKey);
    addExpiry(this, bucket);
    // With no table given, its type is the default.
    const table = props.table ?? (createTable(this, encryptionKey, writeUnitsPerSecond) as ITable as OwnTable);
    const compiled = packages && compilePackages(packages, fhirVersion);
    for (const sentence of compiled?.warnings ?? []) Annotations.of(this).addWarning(sentence);
    const api = createGateway(this, requestsPerSecond, encryptionKey);
    this.baseUrl = `${api.apiEndpoint}/fhir`;
    this.operatorUrl = api.apiEndpoint + OPERATOR_PATH;
    const settings = settingsSchema.parse({
      jobDefaults,
      fhirVersion,
      inputHosts,
      privateHosts,
      packages: compiled && BUNDLED,
      ownBases: [this.baseUrl, this.operatorUrl],
      ownBucket: bucket.bucketName,
      inputBuckets: inputBuckets.map(({ bucketName }) => bucketName),
    });
    const definitions = { fhirVersion, packages: compiled && JSON.stringify(compiled) };
    const pipeline = new Pipeline(this, 'Pipeline', {
      bucket,
      table,
      inputBuckets,
      encryptionKey,
      inputKeys,
      network: vpc && this.securityGroup && { vpc, securityGroups: [this.securityGroup] },
      throughput,
      settings,
      definitions,
    });

    this.#addTriggers(bucket, pipeline);
    addRoutes(api, pipeline.function('api'));
    const topic = props.alarmTopic ?? this.#createTopic(encryptionKey);
    new Monitoring(this, 'Monitoring', { pipeline, table, api, topic });

    if (!encryptionKey && !props.bucket) acknowledge(bucket, 'defaultKeys');
    acknowledgeNotifications(bucket);
    this.bucket = bucket;
    this.table = table;
    this.readerRoles = pipeline.readerRoles;
    this.api = api;
    this.alarmTopic = topic;
  }

  /** Lets a role or a user do everything through `operatorUrl`. */
  grantOperator(grantee: IGrantable): Grant {
    const resourceArns = ['/*', ''].map((rest) => this.api.arnForExecuteApi('*', OPERATOR_PATH + rest));
    return Grant.addToPrincipal({ grantee, actions: ['execute-api:Invoke'], resourceArns });
  }

  /** Uploads start jobs, and a schedule runs the sweeper. */
  #addTriggers(bucket: IBucket, pipeline: Pipeline): void {
    const uploads = uploadDestination(pipeline.queue('start'));
    bucket.addEventNotification(EventType.OBJECT_CREATED, uploads, { prefix: BLOBS.inbox });
    bucket.addEventNotification(EventType.OBJECT_CREATED, uploads, { prefix: BLOBS.batches, suffix: MANIFEST_SUFFIX });
    new Rule(this, 'EveryMinute', {
      schedule: Schedule.rate(Duration.seconds(SWEEP_SECONDS)),
      targets: [new LambdaFunction(pipeline.function('sweep'), { retryAttempts: 0 })],
    });
  }

  #createTopic(masterKey: IKey | undefined): Topic {
    const topic = new Topic(this, 'Alarms', { masterKey, enforceSSL: true });
    // The policy that enforces TLS replaces the default one, which is what lets alarms publish.
    topic.grantPublish(
      new ServicePrincipal('cloudwatch.amazonaws.com', {
        conditions: { StringEquals: { 'aws:SourceAccount': Stack.of(this).account } },
      }),
    );
    if (!masterKey) acknowledge(topic, 'defaultKeys');
    return topic;
  }
}

/** CDK adds constructs of its own for a bucket's notifications, to the stack and to the bucket. */
function acknowledgeNotifications(bucket: IBucket): void {
  for (const child of [...Stack.of(bucket).node.children, ...bucket.node.children]) {
    const { id } = child.node;
    if (id.startsWith('BucketNotificationsHandler') || id === 'Notifications') acknowledge(child, 'notifications');
  }
}

/** What the construct cannot see to by itself. */
function warningsOf({ encryptionKey, table, privateHosts = [], vpc }: RosterlineProps<ITable>): string[] {
  const warnings: string[] = [];
  if (encryptionKey && !(encryptionKey instanceof Key)) {
    warnings.push(
      'The policy of an imported encryptionKey cannot be changed from here. Add the statements under "An existing key" in docs/deploying.md first, or the log groups cannot be made.',
    );
  }
  if (table) {
    warnings.push(
      'Turn on time to live, on the attribute "expires", and point-in-time recovery for the table. A restored one has neither.',
    );
  }
  if (privateHosts.length > 0 && !vpc) {
    warnings.push('Without a vpc, privateHosts can be reached only at public addresses.');
  }
  return warnings;
}
