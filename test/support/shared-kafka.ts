import { LocalCluster } from '../../scripts/kafka/cluster.ts';

/** One broker for all tests that leave it running. They keep apart by using topics of their own. */
export default async function setup(project) {
  const cluster = await LocalCluster.temporary();
  await cluster.start({ properties: { 'auto.create.topics.enable': false } });
  project.provide('brokers', cluster.bootstrapServers);
  return () => cluster.destroy();
}
