import 'uplot/dist/uPlot.min.css';
import './style/base.css';
import './style/parts.css';
import './style/views.css';
import { render, type VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { ImportView } from './import/import.tsx';
import { JobDetail } from './jobs/job.tsx';
import { JobList } from './jobs/list.tsx';
import { capital } from './parts/format.ts';
import { hrefOf, type Route, useRoute } from './parts/route.ts';
import { Heading } from './parts/states.tsx';
import { RosterList } from './rosters/list.tsx';
import { RosterView } from './rosters/roster.tsx';
import { Timeline } from './rosters/timeline.tsx';
import { Subscriptions } from './subscriptions.tsx';

const SECTIONS = ['rosters', 'import', 'jobs', 'subscriptions'];

function View({ path, query }: Route): VNode {
  const [section = 'rosters', id] = path;
  if (section === 'rosters') return id ? <RosterView id={id} query={query} /> : <RosterList />;
  if (section === 'patients' && id) return <Timeline id={id} />;
  if (section === 'import') return <ImportView key={JSON.stringify(query)} query={query} />;
  if (section === 'jobs') return id ? <JobDetail id={id} /> : <JobList />;
  if (section === 'subscriptions') return <Subscriptions />;
  return <Heading title="There is no such view" note={<a href={hrefOf('rosters')}>Go to the rosters</a>} />;
}

function App(): VNode {
  const route = useRoute();
  const [first = 'rosters'] = route.path;
  const current = first === 'patients' ? 'rosters' : first;
  useEffect(() => {
    // A browser keeps titles in its history, so they name nobody.
    document.title = SECTIONS.includes(current) ? `${capital(current)} · Rosterline` : 'Rosterline';
  }, [current]);
  return (
    <>
      <header class="top">
        <a class="brand" href={hrefOf('rosters')}>
          <img src="icon.svg" alt="" /> Rosterline
        </a>
        <nav aria-label="Sections">
          {SECTIONS.map((section) => (
            <a key={section} href={hrefOf(section)} aria-current={section === current ? 'page' : undefined}>
              {capital(section)}
            </a>
          ))}
        </nav>
      </header>
      <main>
        <View key={route.path.join('/')} {...route} />
      </main>
    </>
  );
}

// Otherwise a file that misses the drop zone would replace the page.
for (const event of ['dragover', 'drop']) addEventListener(event, (dragged) => dragged.preventDefault());
render(<App />, document.body);
