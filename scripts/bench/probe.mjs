// Loaded into each measured process, which it lets the benchmark ask for its own use of CPU and memory.
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send({ cpuMicros: user + system, peakMegabytes: process.resourceUsage().maxRSS / 1024 });
});
process.channel.unref();
