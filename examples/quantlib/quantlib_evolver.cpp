// Runs QuantLib's LIBOR market model evolver under the spot measure on given step covariances.
// It serves as the speed baseline and as an independent reference; evolve.py beside this file drives it.
//
// usage: quantlib_evolver MODEL.bin euler|pc PATHS SEED OUT.bin [KAPPA ETA]
// With KAPPA and ETA the variance is stochastic, and the step is a predictor-corrector.
// MODEL.bin, all float64: n rates, m steps, n+1 rate times, m step end times, n initial rates,
//                         n shifts, then m matrices n x n (row major) with root * root' = covariance.
// OUT.bin, float64: for each path the n fixings. The seconds spent evolving go to standard output.
#include <ql/models/marketmodels/browniangenerators/mtbrowniangenerator.hpp>
#include <ql/models/marketmodels/curvestate.hpp>
#include <ql/models/marketmodels/evolutiondescription.hpp>
#include <ql/models/marketmodels/evolvers/lognormalfwdrateeuler.hpp>
#include <ql/models/marketmodels/evolvers/lognormalfwdratepc.hpp>
#include <ql/models/marketmodels/evolvers/svddfwdratepc.hpp>
#include <ql/models/marketmodels/evolvers/volprocesses/squarerootandersen.hpp>
#include <ql/models/marketmodels/marketmodel.hpp>

#include <chrono>
#include <fstream>
#include <iostream>

using namespace QuantLib;

static std::vector<Real> take(std::istream& in, Size count) {
    std::vector<Real> values(count);
    in.read(reinterpret_cast<char*>(values.data()), count * sizeof(Real));
    QL_REQUIRE(in, "the model file is missing or too short");
    return values;
}

struct GivenRoots : MarketModel {
    std::vector<Real> rates, shifts;
    std::vector<Matrix> roots;
    EvolutionDescription grid;

    explicit GivenRoots(std::istream& in) {
        const auto sizes = take(in, 2);
        const Size n = sizes[0], steps = sizes[1];
        const auto rateTimes = take(in, n + 1);
        grid = EvolutionDescription(rateTimes, take(in, steps));
        rates = take(in, n);
        shifts = take(in, n);
        for (Size k = 0; k < steps; ++k) {
            const auto root = take(in, n * n);
            roots.emplace_back(n, n, root.begin(), root.end());
        }
    }
    const std::vector<Rate>& initialRates() const override { return rates; }
    const std::vector<Spread>& displacements() const override { return shifts; }
    const EvolutionDescription& evolution() const override { return grid; }
    Size numberOfRates() const override { return rates.size(); }
    Size numberOfFactors() const override { return rates.size(); }
    Size numberOfSteps() const override { return roots.size(); }
    const Matrix& pseudoRoot(Size step) const override { return roots[step]; }
};

int main(int argc, char** argv) {
    if (argc != 6 && argc != 8) {
        std::cerr << "usage: quantlib_evolver MODEL.bin euler|pc PATHS SEED OUT.bin [KAPPA ETA]\n";
        return 2;
    }
    std::ifstream in(argv[1], std::ios::binary);
    const auto model = ext::make_shared<GivenRoots>(in);
    const MTBrownianGeneratorFactory draws(std::stoul(argv[4]));
    const auto spot = moneyMarketMeasure(model->evolution());
    std::unique_ptr<MarketModelEvolver> evolver;
    if (argc == 8) {
        const Size substeps = 4;  // of the variance in each step, which is averaged by the trapezoidal rule
        const auto variance = ext::make_shared<SquareRootAndersen>(
            1.0, std::stod(argv[6]), std::stod(argv[7]), 1.0, model->evolution().evolutionTimes(), substeps, 0.5, 0.5);
        evolver = std::make_unique<SVDDFwdRatePc>(model, draws, variance, 0, 1, spot);
    } else if (std::string(argv[2]) == "pc")
        evolver = std::make_unique<LogNormalFwdRatePc>(model, draws, spot);
    else
        evolver = std::make_unique<LogNormalFwdRateEuler>(model, draws, spot);

    const Size n = model->numberOfRates(), paths = std::stoul(argv[3]);
    const auto& firstAlive = model->evolution().firstAliveRate();
    std::vector<Real> fixings(paths * n);
    const auto start = std::chrono::steady_clock::now();
    for (Size path = 0; path < paths; ++path) {
        evolver->startNewPath();
        for (Size step = 0; step < model->numberOfSteps(); ++step) {
            evolver->advanceStep();
            // The last value written while a rate is the first one alive is its fixing.
            const Size next = firstAlive[step];
            fixings[path * n + next] = evolver->currentState().forwardRate(next);
        }
    }
    const std::chrono::duration<double> spent = std::chrono::steady_clock::now() - start;
    std::ofstream(argv[5], std::ios::binary)
        .write(reinterpret_cast<const char*>(fixings.data()), fixings.size() * sizeof(Real));
    std::cout << spent.count() << "\n";
}
