import type { HttpProducer } from '../../../config/producers/http-producer.ts';
import { type Ruling, runChain } from '../../../policy/engine.ts';
import type { PolicyContext, PolicyRecord } from '../../../policy/policy.ts';
import type { Eventually } from '../../../validation/eventually.ts';
import { UNKNOWN_EVENT } from '../../../validation/failure.ts';
import type { TopicRules } from '../../records/topic-rules.ts';

export interface Judgement {
  readonly ruling: Eventually<Ruling>;
  /** The producer whose schemas it met, or came nearest to. */
  readonly owner: HttpProducer | undefined;
}

/** As over HTTP: the schemas first, then the topic's policies. */
export function judgeRecord(
  record: PolicyRecord,
  { guards, chain }: Pick<TopicRules, 'guards' | 'chain'>,
  context: PolicyContext,
): Judgement {
  let nearest: (Judgement & { readonly ruling: Ruling }) | undefined;
  for (const owner of guards.keys()) {
    const ruling = owner.guard(record, context);
    if (!ruling.rejection) return { ruling: runChain(chain, record, context), owner };
    if (!nearest || nearest.ruling.rejection?.failure.errorType === UNKNOWN_EVENT)
      nearest = { ruling, owner };
  }
  return nearest ?? { ruling: runChain(chain, record, context), owner: undefined };
}
