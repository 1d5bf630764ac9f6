import { Duration } from 'aws-cdk-lib';
import type { HttpApi } from 'aws-cdk-lib/aws-apigatewayv2';
import {
  Alarm,
  AlarmStatusWidget,
  Dashboard,
  GraphWidget,
  type IMetric,
  MathExpression,
  Metric,
  TreatMissingData,
} from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { METRICS_NAMESPACE } from '../shared/platform/aws/environment.ts';
import { type Metric as MetricName, QUEUES } from '../shared/platform/ports.ts';
import type { Pipeline } from './pipeline.ts';

export interface MonitoringProps {
  pipeline: Pipeline;
  table: ITable;
  api: HttpApi;
  topic: ITopic;
}

/** The alarms, each of which has a section in docs/runbook.md, and the dashboard. */
export class Monitoring extends Construct {
  constructor(scope: Construct, id: string, { pipeline, table, api, topic }: MonitoringProps) {
    super(scope, id);
    const period = Duration.minutes(5);
    const ownMetric = (metricName: MetricName, statistic = 'Sum'): Metric =>
      new Metric({
        namespace: METRICS_NAMESPACE,
        metricName,
        dimensionsMap: { service: pipeline.name },
        statistic,
        period,
      });
    const alarm = (
      name: string,
      metric: IMetric,
      alarmDescription: string,
      treatMissingData = TreatMissingData.NOT_BREACHING,
    ): Alarm => {
      const made = new Alarm(this, name, {
        metric,
        alarmDescription,
        threshold: 1,
        evaluationPeriods: 1,
        treatMissingData,
      });
      made.addAlarmAction(new SnsAction(topic));
      return made;
    };
    const deadLetters: Record<string, IMetric> = {};
    for (const name of QUEUES) {
      const queue = pipeline.queue(name).deadLetterQueue?.queue;
      if (queue) deadLetters[name] = queue.metricApproximateNumberOfMessagesVisible({ period });
    }
    const allDeadLetters = new MathExpression({
      expression: `SUM([${QUEUES.join(',')}])`,
      usingMetrics: deadLetters,
      period,
    });

    const alarms = [
      alarm('DeadLetters', allDeadLetters, 'A message could be neither handled nor turned into a failed job.'),
      alarm('StoppedJobs', ownMetric('StoppedJobs'), 'A job ran out of retries, and can be resumed.'),
      // The sweeper reports this every minute, so silence means that the sweeper itself has stopped.
      alarm(
        'StalledJobs',
        ownMetric('StalledJobs', 'Maximum'),
        'A job has made no progress for 30 minutes, or the sweeper is not running.',
        TreatMissingData.BREACHING,
      ),
      alarm(
        'FailingHooks',
        ownMetric('FailingHooks', 'Maximum'),
        'An endpoint has refused notifications for 15 minutes.',
      ),
    ];

    const graph = (title: string, left: IMetric[]): GraphWidget => new GraphWidget({ title, left, width: 8 });
    new Dashboard(this, 'Dashboard', {
      widgets: [
        [new AlarmStatusWidget({ alarms, width: 24 })],
        [
          graph('Jobs', [ownMetric('CompletedJobs'), ownMetric('FailedJobs'), ownMetric('StoppedJobs')]),
          graph('Lines', [ownMetric('Lines'), ownMetric('RejectedLines')]),
          graph('Notifications', [ownMetric('Notifications'), ownMetric('FailingHooks', 'Maximum')]),
        ],
        [
          graph(
            'Waiting messages',
            QUEUES.map((label) => pipeline.queue(label).metricApproximateNumberOfMessagesVisible({ label })),
          ),
          graph('Table', [
            table.metricConsumedWriteCapacityUnits(),
            table.metricConsumedReadCapacityUnits(),
            table.metric('WriteThrottleEvents', { statistic: 'Sum' }),
          ]),
          graph('API', [api.metricCount(), api.metricClientError(), api.metricServerError()]),
        ],
      ],
    });
  }
}
