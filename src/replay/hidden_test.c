/* When the test for hidden state runs. It changes nothing that is learned. Its verdict follows from
 * the buffer, so a checkpoint does not hold it. */
#include "buffer/hidden_state.h"
#include "replay/replay.h"
#include "sample/episode_past.h"

enum {
    FIRST_ROWS = 2048 /* it runs again each time that they have doubled */
};

/* If more of the rows than this repeat an earlier one, counts have said all that a fit could. */
static const double MOSTLY_REPEATS = 0.5;

opsdp_status replay_test_for_hidden_state(opsdp_learner *learner, opsdp_error *error)
{
    replay_state *replay = learner->state;
    const replay_buffer *store = &replay->seen.store;
    const feature_spec *spec = &learner->world->features;
    int64_t end = FIRST_ROWS;
    while (2 * end <= store->rows)
        end *= 2;
    /* With features from a table or for each action, or a baseline, memory cannot be had anyway. */
    if (end > store->rows || end == replay->hidden_tested_at || store->past || spec->table ||
        spec->kind == OPSDP_GENERAL || learner->world->baseline)
        return OPSDP_OK;
    bool found;
    double repeats;
    TRY(hidden_in_counts(store, end, replay->seen.time.layered, &found, &repeats, error));
    if (!found && repeats <= MOSTLY_REPEATS) {
        SCRATCH(scratch);
        past_layout *past;
        opsdp_status status = past_of_world(&scratch, learner->world, &past, NULL);
        TRY(arena_status(&scratch, error));
        if (status == OPSDP_OK) /* otherwise the observation is too wide for memory */
            TRY(hidden_in_fit(store, past, end, &found, error));
    }
    replay->hidden_state = found;
    replay->hidden_tested_at = end;
    return OPSDP_OK;
}
