import type { ComponentChildren } from 'preact';
import type { Status } from '../../admin/console/status.ts';
import type { Location } from '../location.ts';

export interface PageProps {
  readonly status: Status;
  readonly params: Location['params'];
}

interface PageHeadProps {
  readonly title: string;
  readonly lead: string;
  /** The page's filters. */
  readonly children?: ComponentChildren;
}

export function PageHead({ title, lead, children }: PageHeadProps) {
  return (
    <div class="page-head">
      <div>
        <h1>{title}</h1>
        <p class="muted">{lead}</p>
      </div>
      {children && <div class="row">{children}</div>}
    </div>
  );
}
