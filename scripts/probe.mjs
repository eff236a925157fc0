// Loaded into a measured process, which it lets a script ask for its own use of CPU and memory.
process.on('message', ({ collectsFirst }) => {
  // Buffers are freed in the background, and the second collection waits for that.
  for (let left = collectsFirst ? 2 : 0; left > 0; left--) globalThis.gc();
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  process.send({
    cpuMicros: user + system,
    megabytes: rss / 2 ** 20,
    peakMegabytes: process.resourceUsage().maxRSS / 1024,
    usedMegabytes: (heapUsed + arrayBuffers) / 2 ** 20,
  });
});
// It must not outlive a script that was killed.
process.on('disconnect', () => process.exit());
process.channel.unref();
