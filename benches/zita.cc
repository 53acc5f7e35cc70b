// Times zita-convolver on noise through dense random filters.
// Usage: zita INPUTS OUTPUTS TAPS BLOCK SECONDS LARGEST_PARTITION VECTOR_MODE
// Prints the CPU seconds, over all threads, that a second of 48 kHz sound takes.

#include <sched.h>
#include <unistd.h>
#include <zita-convolver.h>

#include <algorithm>
#include <cstdio>
#include <ctime>
#include <random>
#include <string>
#include <vector>

static double cpu_seconds() {
    timespec now{};
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

int main(int count, char** words) {
    if (count != 8) return 2;
    const int inputs = std::stoi(words[1]), outputs = std::stoi(words[2]);
    const int taps = std::stoi(words[3]), block = std::stoi(words[4]);
    const int callbacks = static_cast<int>(std::stod(words[5]) * 48000 / block);
    const int largest = std::stoi(words[6]);
    const bool vector_mode = std::stoi(words[7]) != 0;

    std::minstd_rand random;
    std::uniform_real_distribution<float> uniform(-0.5F, 0.5F);
    const auto noise = [&](int length) {
        std::vector<float> samples(length);
        std::generate(samples.begin(), samples.end(), [&] { return uniform(random); });
        return samples;
    };

    Convproc convolver;
    convolver.set_options(Convproc::OPT_FFTW_MEASURE | (vector_mode ? Convproc::OPT_VECTOR_MODE : 0));
    if (convolver.configure(inputs, outputs, taps, block, block, largest, 1.0F) != 0) return 1;
    for (int path = 0; path < inputs * outputs; ++path) {
        if (convolver.impdata_create(path / outputs, path % outputs, 1, noise(taps).data(), 0, taps) != 0) return 1;
    }
    if (convolver.start_process(0, SCHED_OTHER) != 0) return 1;
    // A level whose thread has yet to start would run on this one.
    usleep(100000);

    const std::vector<float> input = noise(inputs * block);
    std::vector<float> output(block);
    const double start = cpu_seconds();
    for (int callback = 0; callback < callbacks; ++callback) {
        for (int channel = 0; channel < inputs; ++channel) {
            std::copy_n(input.data() + channel * block, block, convolver.inpdata(channel));
        }
        // Waiting for the worker threads costs no CPU time, and none of their work is skipped.
        convolver.process(true);
        for (int channel = 0; channel < outputs; ++channel) {
            std::copy_n(convolver.outdata(channel), block, output.data());
        }
    }
    std::printf("%.6f\n", (cpu_seconds() - start) * 48000 / callbacks / block);
    convolver.stop_process();
    convolver.cleanup();
    return 0;
}
