import type { ComponentType } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Status } from '../admin/console/status.ts';
import { call } from './api.ts';
import { session } from './key.ts';
import { linkTo, useLocation } from './location.ts';
import { AccessPage } from './pages/access/access.tsx';
import { OverviewPage } from './pages/overview/overview.tsx';
import { RejectionsPage } from './pages/rejections/rejections.tsx';
import { ResourcesPage } from './pages/resources/resources.tsx';
import { SchemasPage } from './pages/schemas/schemas.tsx';
import { SignIn } from './pages/sign-in.tsx';
import type { PageProps } from './parts/page.tsx';
import { Empty, Failure, Loading } from './parts/states.tsx';
import { useRequest } from './requests.ts';
import { useStore } from './store.ts';

const STATUS_REFRESH_MS = 3000;

const PAGES: readonly { path: string; title: string; Page: ComponentType<PageProps>; icon: string }[] = [
  { path: '', title: 'Overview', Page: OverviewPage, icon: 'M4 20V10M10 20V4M16 20v-7M21 20H3' },
  { path: 'rejections', title: 'Rejections', Page: RejectionsPage, icon: 'M12 3 2 20h20zM12 10v4M12 17v.01' },
  {
    path: 'schemas',
    title: 'Schemas',
    Page: SchemasPage,
    icon: 'M9 4H8a2 2 0 0 0-2 2v4l-2 2 2 2v4a2 2 0 0 0 2 2h1M15 4h1a2 2 0 0 1 2 2v4l2 2-2 2v4a2 2 0 0 1-2 2h-1',
  },
  { path: 'access', title: 'Access', Page: AccessPage, icon: 'M5 11h14v10H5zM8 11V7a4 4 0 0 1 8 0v4' },
  {
    path: 'resources',
    title: 'Resources',
    Page: ResourcesPage,
    icon: 'm12 3 9 5-9 5-9-5zM3 12l9 5 9-5M3 16l9 5 9-5',
  },
];

export function App() {
  const { key, wasRefused = false } = useStore(session);
  return key ? <Console key={key} /> : <SignIn wasRefused={wasRefused} />;
}

function Console() {
  const { page, params } = useLocation();
  const {
    data: status,
    error,
    reload,
  } = useRequest('status', (signal) => call<Status>('status', { signal }), STATUS_REFRESH_MS);
  const current = PAGES.find(({ path }) => path === page);
  const main = useRef<HTMLElement>(null);
  const shownPage = useRef(page);

  useEffect(() => {
    document.title = `${current?.title ?? 'Not found'} · eventproxy`;
    // The focus moves to the top of the new page, as it would after a real navigation.
    if (shownPage.current !== page) {
      main.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    }
    shownPage.current = page;
  }, [page, current]);

  return (
    <div class="shell">
      <header class="sidebar">
        <button type="button" class="skip" onClick={() => main.current?.focus()}>
          Skip to the content
        </button>
        <div class="brand">
          <img src="icon.svg" alt="" width={26} height={26} />
          eventproxy
        </div>
        <nav aria-label="Pages">
          {PAGES.map(({ path, title, icon }) => (
            <a key={path} href={linkTo(path)} aria-current={path === page ? 'page' : undefined}>
              <svg viewBox="0 0 24 24" aria-hidden="true">
                <path d={icon} />
              </svg>
              {title}
            </a>
          ))}
        </nav>
        <div class="instance">
          {status && (
            <span>{[status.environment, `version ${status.version}`].filter(Boolean).join(' · ')}</span>
          )}
          <button type="button" class="link" onClick={() => session.set({})}>
            Sign out
          </button>
        </div>
      </header>
      <main ref={main} tabIndex={-1}>
        {error && <Failure error={error} retry={reload} />}
        {!status && !error && <Loading>Asking the gateway…</Loading>}
        {status && current && <current.Page status={status} params={params} />}
        {status && !current && (
          <Empty title="There is no such page">
            <a href={linkTo('')}>Go to the overview</a>
          </Empty>
        )}
      </main>
    </div>
  );
}
