import { PASSTHROUGH } from '../../policy/scope.ts';
import { type Splice, splitSplice } from '../../routing/splice.ts';
import { resourceId } from '../resources/resources.ts';
import type { ResourceChange } from './changes.ts';

/** The Splice resource to store for a topic. Null, which deletes the resource, if the topic has no splice. */
export function spliceDocument(name: string, splice: Splice | undefined): unknown {
  return splice ? { kind: 'Splice', metadata: { name }, spec: splitSplice(splice).spec } : null;
}

/** The change is made only if `before` is still what is stored. */
export function spliceChange(
  name: string,
  before: Splice | undefined,
  after: Splice | undefined,
): ResourceChange {
  return {
    id: resourceId('Splice', name, { vCluster: PASSTHROUGH }),
    document: spliceDocument(name, after),
    replaces: spliceDocument(name, before),
    notes: after && splitSplice(after).notes,
  };
}
