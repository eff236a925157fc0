import { useEffect, useState } from 'preact/hooks';
import type { ResourceSummary } from '../../../admin/console/configuration-routes.ts';
import { call } from '../../api.ts';
import { goTo, linkTo, replaceWith } from '../../location.ts';
import { Badge, matches, Search, Select, usePaged } from '../../parts/controls.tsx';
import { PageHead, type PageProps } from '../../parts/page.tsx';
import { Empty, Failure, Loading } from '../../parts/states.tsx';
import { Text } from '../../parts/text.tsx';
import { useRequest } from '../../requests.ts';
import { ResourcePanel } from './resource-panel.tsx';

const ROWS_PER_PAGE = 100;
const NEW = 'new';

export function ResourcesPage({ status, params }: PageProps) {
  const { kind, search, open } = params;
  const { data, error, reload } = useRequest('resources', (signal) =>
    call<ResourceSummary[]>('resources', { signal }),
  );
  const [listedAt, setListedAt] = useState(status.loadedAt);
  const [lastDeleted, setLastDeleted] = useState<string | undefined>(undefined);
  useEffect(() => {
    if (listedAt === status.loadedAt) return;
    setListedAt(status.loadedAt);
    reload();
  });

  const all = data ?? [];
  const found = all
    .filter(
      (each) =>
        (kind === undefined || kind === each.kind) &&
        matches(search, each.kind, each.name, scopeOf(each), each.source ?? 'applied'),
    )
    .sort((a, b) => a.kind.localeCompare(b.kind) || a.name.localeCompare(b.name));
  const [shown, more] = usePaged(found, ROWS_PER_PAGE, 'resource');
  const current = all.find((each) => idOf(each) === open);
  const close = linkTo('resources', { ...params, open: undefined });

  return (
    <>
      <PageHead title="Resources" lead="All that is declared in files or was applied through the admin API.">
        <Search
          label="Find a resource"
          value={search}
          onChange={(text) => replaceWith('resources', { ...params, search: text })}
        />
        <Select
          label="Kind"
          none="All kinds"
          value={kind}
          options={[...new Set(all.map((each) => each.kind))].sort()}
          onChange={(chosen) => goTo('resources', { ...params, kind: chosen })}
        />
        <a class="button primary" href={linkTo('resources', { ...params, open: NEW })}>
          New resource
        </a>
      </PageHead>
      {error && <Failure error={error} retry={reload} />}
      {!data && !error && <Loading>Listing the resources…</Loading>}
      <div role="status">
        {lastDeleted && !open && <p class="notice good">{lastDeleted} is deleted on every instance.</p>}
      </div>
      {data && open && open !== NEW && !current && (
        <p class="notice warn">The resource of this link is not there. Choose one from the list.</p>
      )}
      <div class={current || open === NEW ? 'columns' : undefined}>
        {data && found.length === 0 && (
          <Empty title={all.length > 0 ? 'No resource matches' : 'There are no resources'}>
            {all.length > 0
              ? 'Clear the search, or choose all kinds.'
              : 'Put a YAML file beside event-proxy-config.json, or press “New resource”.'}
          </Empty>
        )}
        {found.length > 0 && (
          <div class="card flush">
            <table aria-label="Resources">
              <thead>
                <tr>
                  <th>Resource</th>
                  <th>Comes from</th>
                </tr>
              </thead>
              <tbody>
                {shown.map((each) => (
                  <Row
                    key={idOf(each)}
                    resource={each}
                    isOpen={each === current}
                    link={linkTo('resources', { ...params, open: idOf(each) })}
                  />
                ))}
              </tbody>
            </table>
            {more}
          </div>
        )}
        {(current || open === NEW) && (
          <ResourcePanel
            key={open}
            resource={current}
            closeLink={close}
            onApplied={reload}
            onDeleted={() => {
              setLastDeleted(`The ${current?.kind} “${current?.name}”`);
              location.hash = close;
              reload();
            }}
          />
        )}
      </div>
    </>
  );
}

function Row({ resource, isOpen, link }: { resource: ResourceSummary; isOpen: boolean; link: string }) {
  const { name, kind, source, isOverridden, isKeptByGateway } = resource;
  return (
    <tr class={isOpen ? 'open' : undefined}>
      <th scope="row">
        <a href={link} aria-current={isOpen ? 'true' : undefined}>
          <Text>{name}</Text>
        </a>
        <div class="muted small">
          <Text>{`${kind} ${scopeOf(resource)}`}</Text>
        </div>
      </th>
      <td>
        {source ? (
          <span class="muted small" title={source}>
            {source.split('/').at(-1)}
          </span>
        ) : (
          <Badge tone={isOverridden ? 'warn' : 'good'}>
            {isOverridden ? 'applied, but overridden' : isKeptByGateway ? 'the gateway' : 'applied'}
          </Badge>
        )}
      </td>
    </tr>
  );
}

/**
 * A key that is unique in the list. The path alone is not enough, since an overridden resource has the same path as the
 * file's resource.
 */
function idOf({ path, isOverridden }: ResourceSummary): string {
  return isOverridden ? `${path} (applied)` : path;
}

function scopeOf({ scope: { vCluster, group, username } }: ResourceSummary): string {
  const place =
    vCluster === null ? 'in every virtual cluster' : vCluster !== 'passthrough' && `in ${vCluster}`;
  return [group && `for the group ${group}`, username && `for ${username}`, place].filter(Boolean).join(' ');
}
