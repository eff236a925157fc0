// Loaded into a measured process, which it lets a script ask for its own use of CPU and memory.
process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send({
    cpuMicros: user + system,
    megabytes: process.memoryUsage.rss() / 2 ** 20,
    peakMegabytes: process.resourceUsage().maxRSS / 1024,
  });
});
process.channel.unref();
