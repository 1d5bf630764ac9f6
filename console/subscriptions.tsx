import type { ComponentChildren, VNode } from 'preact';
import { ask, askJson, jsonRequest, nextPath, type Page } from './api/client.ts';
import type { Bundle, Parameter } from './api/shapes.ts';
import { number, plural } from './parts/format.ts';
import { type Columns, PagedGrid } from './parts/grid.tsx';
import { useLines, useRefresh } from './parts/loading.ts';
import { ActionButton, Badge, Empty, Heading } from './parts/states.tsx';

const AT_ONCE = 25;
const BUSY_REFRESH_MS = 2000;
const IDLE_REFRESH_MS = 10_000;

interface Subscription {
  id: string;
  meta: { versionId: string };
  status: string;
  channel: { endpoint: string };
  _criteria?: { extension?: { valueString?: string }[] };
}

interface Line {
  subscription: Subscription;
  events: number;
  /** Undefined on a server that does not say. */
  behind?: number;
  failure?: string;
}

async function readLine(subscription: Subscription, signal: AbortSignal): Promise<Line> {
  const path = `Subscription/${subscription.id}/$status`;
  const status = await askJson<Bundle<{ parameter: Parameter[] }>>(path, { signal });
  const parameters = status.entry?.[0]?.resource.parameter ?? [];
  const named = (wanted: string): Parameter | undefined => parameters.find(({ name }) => name === wanted);
  const count = named('events-since-subscription-start');
  const delivered = count?.extension?.find(({ url }) => url.endsWith('/events-delivered'));
  const events = Number(count?.valueString);
  return {
    subscription,
    events,
    behind: delivered && events - Number(delivered.valueString),
    failure: named('error')?.valueCodeableConcept?.text,
  };
}

async function readPage(path: string, signal: AbortSignal): Promise<Page<Line>> {
  const { entry: bundleEntries = [], link } = await askJson<Bundle<Subscription>>(path, { signal });
  const lines = await Promise.all(bundleEntries.map(({ resource }) => readLine(resource, signal)));
  const next = link?.find(({ relation }) => relation === 'next');
  return { lines, next: nextPath(path, next?.url) };
}

/** Its hidden headers and secret go back as they came, and so keep their values. */
function reactivate(subscription: Subscription): Promise<Response> {
  const headers = { 'if-match': `W/"${subscription.meta.versionId}"` };
  return ask(
    `Subscription/${subscription.id}`,
    jsonRequest('PUT', { ...subscription, status: 'requested', error: undefined }, headers),
  );
}

function backlogOf(behind: number | undefined): ComponentChildren {
  if (behind === undefined) return 'Not known';
  if (behind === 0) return 'Nothing waiting';
  return <b>{plural(behind, 'event')}</b>;
}

/** Whether a handshake or a delivery is under way, so that the line will soon change. */
function isBusy({ subscription, behind }: Line): boolean {
  if (subscription.status === 'requested') return true;
  return subscription.status === 'active' && Boolean(behind);
}

function columns(reload: () => void): Columns<Line> {
  return {
    Endpoint: ({ subscription: { channel, _criteria } }) => (
      <>
        {/* A query may be a credential. */}
        {channel.endpoint.replace(/\?.*/s, '?…')}
        <small>{_criteria?.extension?.map(({ valueString }) => valueString).join(' and ') || 'Every roster'}</small>
      </>
    ),
    Status: ({ subscription: { status }, failure }) => (
      <Badge kind={status === 'active' && failure ? 'retrying' : status} />
    ),
    Behind: ({ events, behind }) => (
      <>
        {backlogOf(behind)}
        <small>{number(events)} in all</small>
      </>
    ),
    'Last failure': ({ failure }) => failure ?? <span class="quiet">None since the last delivery</span>,
    Action: ({ subscription }) =>
      ['error', 'off'].includes(subscription.status) && (
        <ActionButton key={subscription.id} does={() => reactivate(subscription).then(reload)}>
          Reactivate
        </ActionButton>
      ),
  };
}

export function Subscriptions(): VNode {
  const lines = useLines(`Subscription?_count=${AT_ONCE}`, AT_ONCE, readPage);
  useRefresh(lines, lines.value?.lines.some(isBusy) ? BUSY_REFRESH_MS : IDLE_REFRESH_MS);
  const empty = (
    <Empty title="Nobody has subscribed">
      <p>
        A subscriber is told of each new version of a roster. To try that, run{' '}
        <code>rosterline listen --subscribe</code>.
      </p>
    </Empty>
  );
  return (
    <>
      <Heading title="Subscriptions" />
      <section class="card">
        <PagedGrid label="Subscriptions" of={lines} columns={columns(lines.reload)} empty={empty} />
      </section>
    </>
  );
}
