// Loaded with LD_PRELOAD, this gives a machine one USB interface, whose sound goes wherever `pcm.hw` is defined to.
//
// The card is called Studio, and its number is in the file `card-number`. It has two optical ports, which carry half
// as many channels at each doubling of the rate.
#define _GNU_SOURCE
#include <alsa/asoundlib.h>
#include <dlfcn.h>

static const unsigned ANALOGUE = 4, OPTICAL = 16;
static char control;

static int card_number(void) {
    int number = -1;
    FILE *file = fopen("card-number", "r");
    if (file) {
        if (fscanf(file, "%d", &number) != 1) number = -1;
        fclose(file);
    }
    return number;
}

int snd_card_next(int *card) {
    *card = *card < card_number() ? card_number() : -1;
    return 0;
}

int snd_ctl_open(snd_ctl_t **handle, const char *, int) {
    *handle = (snd_ctl_t *)&control;
    return 0;
}

int snd_ctl_pcm_next_device(snd_ctl_t *, int *device) {
    *device = *device < 0 ? 0 : -1;
    return 0;
}

int snd_ctl_close(snd_ctl_t *) { return 0; }
int snd_ctl_card_info(snd_ctl_t *, snd_ctl_card_info_t *) { return 0; }
int snd_ctl_pcm_info(snd_ctl_t *, snd_pcm_info_t *) { return 0; }
const char *snd_ctl_card_info_get_id(const snd_ctl_card_info_t *) { return "Studio"; }
const char *snd_ctl_card_info_get_name(const snd_ctl_card_info_t *) { return "Studio 20"; }

static unsigned channels_at(unsigned rate) { return ANALOGUE + OPTICAL / (rate > 96000 ? 4 : rate > 48000 ? 2 : 1); }

int snd_pcm_hw_params_get_channels_min(const snd_pcm_hw_params_t *, unsigned *fewest) {
    *fewest = channels_at(192000);
    return 0;
}

int snd_pcm_hw_params_get_channels_max(const snd_pcm_hw_params_t *, unsigned *most) {
    *most = channels_at(48000);
    return 0;
}

int snd_pcm_hw_params_set_channels(snd_pcm_t *pcm, snd_pcm_hw_params_t *parameters, unsigned channels) {
    int (*original)(snd_pcm_t *, snd_pcm_hw_params_t *, unsigned) = dlsym(RTLD_NEXT, "snd_pcm_hw_params_set_channels");
    unsigned rate = 0;
    const int is_rate_chosen = snd_pcm_hw_params_get_rate(parameters, &rate, NULL) == 0;
    return is_rate_chosen && channels != channels_at(rate) ? -EINVAL : original(pcm, parameters, channels);
}
