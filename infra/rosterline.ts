import { Annotations, Duration, RemovalPolicy, Stack } from 'aws-cdk-lib';
import { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import { HttpIamAuthorizer } from 'aws-cdk-lib/aws-apigatewayv2-authorizers';
import { HttpLambdaIntegration } from 'aws-cdk-lib/aws-apigatewayv2-integrations';
import { AttributeType, BillingMode, Table } from 'aws-cdk-lib/aws-dynamodb';
import { Rule, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Architecture, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { LogGroup, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { BlockPublicAccess, Bucket, BucketEncryption, EventType, type IBucket } from 'aws-cdk-lib/aws-s3';
import { SqsDestination } from 'aws-cdk-lib/aws-s3-notifications';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { compilePackages } from '../shared/fhir/profiles/packages.ts';
import { BUNDLED } from '../shared/fhir/validation/source.ts';
import type { FhirVersion } from '../shared/fhir/version.ts';
import { BATCHES_PREFIX, INBOX_PREFIX, MANIFEST_SUFFIX } from '../shared/imports/upload.ts';
import { RESULT_DAYS, RESULTS_PREFIX } from '../shared/jobs/admission.ts';
import type { ChosenOptions } from '../shared/jobs/options.ts';
import { SCRATCH_DAYS, SCRATCH_PREFIX } from '../shared/jobs/scratch.ts';
import { OPERATOR_PATH, SWEEP_SECONDS, VARIABLES } from '../shared/platform/aws/environment.ts';
import { MAX_RECEIVES, QUEUES, type QueueName } from '../shared/platform/ports.ts';
import { type Settings, settingsSchema } from '../shared/settings.ts';
import { bundledHandler, type Definitions } from './bundle.ts';
import { FUNCTIONS, type FunctionName } from './functions.ts';

export interface RosterlineProps {
  /** The options of uploads, and of `$import` requests that do not give their own. Default: the command line's. */
  jobDefaults?: Partial<ChosenOptions>;
  /** Default: R4. It cannot change once something is stored. */
  fhirVersion?: FhirVersion;
  /** FHIR packages, each a .tgz, a folder or `name#version`, compiled at synth time. Default: the built-in profiles. */
  packages?: string[];
  /** Other buckets whose objects `$import` may name. Default: none. Add those that senders deliver to. */
  inputBuckets?: IBucket[];
  /** Hosts (`host` or `host:port`) whose URLs `$import` may name. Default: none. Add each sender's file server. */
  inputHosts?: string[];
  /** Hosts that hooks and inputs may reach although they are private or plain HTTP. Default: none. */
  privateHosts?: string[];
}

/** The whole importer: bucket, table, queues, functions and API. */
export class Rosterline extends Construct {
  readonly bucket: Bucket;
  readonly table: Table;
  readonly api: HttpApi;
  /** The FHIR base URL for clients, who need tokens. */
  readonly baseUrl: string;
  /** The FHIR base URL for operators, who need `execute-api:Invoke`. */
  readonly operatorUrl: string;
  readonly #queues = new Map<QueueName, Queue>();
  readonly #inputBuckets: IBucket[];
  readonly #definitions: Definitions;
  readonly #settings: Settings;

  constructor(
    scope: Construct,
    id: string,
    { inputBuckets = [], packages, fhirVersion = 'R4', ...settings }: RosterlineProps = {},
  ) {
    super(scope, id);
    this.#inputBuckets = inputBuckets;
    const compiled = packages && compilePackages(packages, fhirVersion);
    for (const sentence of compiled?.missing ?? []) Annotations.of(this).addWarning(sentence);
    this.#definitions = { fhirVersion, packages: compiled && JSON.stringify(compiled) };
    this.bucket = new Bucket(this, 'Bucket', {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy: RemovalPolicy.RETAIN,
      lifecycleRules: [
        { prefix: SCRATCH_PREFIX, expiration: Duration.days(SCRATCH_DAYS) },
        { prefix: RESULTS_PREFIX, expiration: Duration.days(RESULT_DAYS) },
        { abortIncompleteMultipartUploadAfter: Duration.days(7) },
      ],
    });
    this.table = new Table(this, 'Table', {
      partitionKey: { name: 'pk', type: AttributeType.STRING },
      sortKey: { name: 'sk', type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: 'expires',
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true },
      removalPolicy: RemovalPolicy.RETAIN,
    });
    this.#settings = settingsSchema.parse({
      ...settings,
      fhirVersion,
      packages: packages && BUNDLED,
      ownBucket: this.bucket.bucketName,
      inputBuckets: inputBuckets.map(({ bucketName }) => bucketName),
    });

    for (const name of QUEUES) {
      const { batchSize = 1, maxConcurrency } = FUNCTIONS[name];
      const stage = this.#function(name);
      stage.addEventSource(
        new SqsEventSource(this.#queue(name), { batchSize, maxConcurrency, reportBatchItemFailures: true }),
      );
    }
    const uploads = new SqsDestination(this.#queue('start'));
    this.bucket.addEventNotification(EventType.OBJECT_CREATED, uploads, { prefix: INBOX_PREFIX });
    this.bucket.addEventNotification(EventType.OBJECT_CREATED, uploads, {
      prefix: BATCHES_PREFIX,
      suffix: MANIFEST_SUFFIX,
    });

    new Rule(this, 'EveryMinute', {
      schedule: Schedule.rate(Duration.seconds(SWEEP_SECONDS)),
      targets: [new LambdaFunction(this.#function('sweep'), { retryAttempts: 0 })],
    });

    // Proxy routes, since `$` cannot be part of a route's own path. The function checks the tokens of clients.
    const integration = new HttpLambdaIntegration('Fhir', this.#function('api'));
    this.api = new HttpApi(this, 'Api');
    this.api.addRoutes({ path: '/fhir/{proxy+}', integration });
    this.api.addRoutes({ path: `${OPERATOR_PATH}/{proxy+}`, integration, authorizer: new HttpIamAuthorizer() });
    this.operatorUrl = this.api.apiEndpoint + OPERATOR_PATH;
    this.baseUrl = `${this.api.apiEndpoint}/fhir`;
  }

  #queue(name: QueueName): Queue {
    const common = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true, retentionPeriod: Duration.days(14) };
    const queue =
      this.#queues.get(name) ??
      new Queue(this, `${name}Queue`, {
        ...common,
        // As Lambda advises. A stage that fails in an orderly way shortens this itself.
        visibilityTimeout: Duration.seconds(FUNCTIONS[name].seconds * 6),
        deadLetterQueue: { queue: new Queue(this, `${name}DeadLetters`, common), maxReceiveCount: MAX_RECEIVES },
      });
    this.#queues.set(name, queue);
    return queue;
  }

  #function(name: FunctionName): Lambda {
    const { seconds, memorySize, sendsTo, readsInputs } = FUNCTIONS[name];
    const lambda = new Lambda(this, `${name}Function`, {
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      code: bundledHandler(name, this.#definitions),
      handler: 'index.handler',
      timeout: Duration.seconds(seconds),
      memorySize,
      logGroup: new LogGroup(this, `${name}Logs`, { retention: RetentionDays.ONE_YEAR }),
      environment: {
        [VARIABLES.bucket]: this.bucket.bucketName,
        [VARIABLES.table]: this.table.tableName,
        [VARIABLES.settings]: Stack.of(this).toJsonString(this.#settings),
      },
    });
    this.bucket.grantReadWrite(lambda);
    if (readsInputs) for (const bucket of this.#inputBuckets) bucket.grantRead(lambda);
    this.table.grantReadWriteData(lambda);
    for (const queue of sendsTo) {
      lambda.addEnvironment(VARIABLES.queue(queue), this.#queue(queue).queueUrl);
      this.#queue(queue).grantSendMessages(lambda);
    }
    return lambda;
  }
}
