// The city of benches/figures/city.rs in SimGrid's Wi-Fi model, through its C++ interface.
// Arguments: the stations of each cell. Prints the transfers and their mean time in seconds.

#include <simgrid/s4u.hpp>

#include <cmath>
#include <cstdio>
#include <random>
#include <string>

namespace sg = simgrid::s4u;

constexpr int kTransfers = 40;
constexpr double kMeanBytes = 1.5e6, kDeviation = 1e6, kInterval = 25;
// The paper's goodput for MCS 3, in bytes a second.
constexpr double kCellRate = 5678270;

static long completed = 0;
static double total_seconds = 0;

static void send_series(sg::Host* server, unsigned seed) {
  std::mt19937_64 draws(seed);
  const double variance = std::log1p(kDeviation * kDeviation / (kMeanBytes * kMeanBytes));
  std::lognormal_distribution<> bytes(std::log(kMeanBytes) - variance / 2, std::sqrt(variance));
  std::exponential_distribution<> gap(1 / kInterval);
  double arrival = 0;
  for (int count = 0; count < kTransfers; count++) {
    arrival += gap(draws);
    sg::this_actor::sleep_until(arrival);
    sg::Comm::sendto(sg::this_actor::get_host(), server, static_cast<uint64_t>(bytes(draws)) + 1);
    completed++;
    total_seconds += sg::Engine::get_clock() - arrival;
  }
}

int main(int argc, char** argv) {
  sg::Engine engine(&argc, argv);
  // The paper's model: no corrections for TCP on long paths, and no traffic of acknowledgments.
  sg::Engine::set_config("network/model:CM02");
  sg::Engine::set_config("network/crosstraffic:0");
  auto* city = sg::create_full_zone("city");
  auto* centre = sg::create_full_zone("centre")->set_parent(city);
  auto* server = centre->create_host("server", 1e9)->seal();
  centre->seal();
  const sg::Link* core = city->create_link("core", 100e9 / 8)->seal();

  std::vector<sg::Host*> stations;
  for (int cell = 1; cell < argc; cell++) {
    const std::string name = std::to_string(cell);
    auto* zone = sg::create_wifi_zone("c" + name)->set_parent(city);
    auto* ap = zone->create_router("a" + name);
    zone->set_property("access_point", "a" + name);
    auto* air = zone->create_link("air" + name, std::vector<double>{kCellRate});
    for (int count = 0; count < std::stoi(argv[cell]); count++) {
      stations.push_back(zone->create_host("s" + name + "-" + std::to_string(count), 1e9)->seal());
      air->set_host_wifi_rate(stations.back(), 0);
    }
    zone->seal();
    const sg::Link* link = city->create_link("l" + name, 1e9 / 8)->set_latency(1e-3)->seal();
    city->add_route(zone->get_netpoint(), centre->get_netpoint(), ap, server->get_netpoint(),
                    {sg::LinkInRoute(link), sg::LinkInRoute(core)});
  }
  city->seal();

  unsigned seed = 0;
  for (auto* station : stations) sg::Actor::create("sender", station, send_series, server, ++seed);
  engine.run();
  std::printf("%ld %f\n", completed, total_seconds / static_cast<double>(completed));
}
