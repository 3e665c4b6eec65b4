#include "paper/earnings.h"

#include <string.h>

/* Wraps a job. A chunk's bytes are the job's own, followed by the moments of the returns. */
typedef struct earning {
    const sample_job *job;
    moments *earned;
} earning;

static int32_t act(const void *context, void *scratch, int32_t group, episode *so_far,
                   const double *observation, random_stream *random)
{
    const sample_job *job = ((const earning *)context)->job;
    return job->act(job->context, scratch, group, so_far, observation, random);
}

static void record(const void *context, void *scratch, int32_t group, const episode *played,
                   buffer *out)
{
    const sample_job *job = ((const earning *)context)->job;
    if (out->failed)
        return;
    moments returns = {0};
    if (out->size > 0) {
        out->size -= sizeof returns;
        memcpy(&returns, out->data + out->size, sizeof returns);
    }
    job->record(job->context, scratch, group, played, out);
    moments_add(&returns, episode_return(played, 0));
    buffer_append(out, &returns, sizeof returns);
}

static opsdp_status take(void *context, int32_t group, const char *bytes, size_t size,
                         opsdp_error *error)
{
    const earning *work = context;
    size -= sizeof(moments);
    moments_merge(work->earned, (const moments *)(bytes + size));
    return size ? work->job->take(work->job->context, group, bytes, size, error) : OPSDP_OK;
}

opsdp_status sample_earning(sampler *source, const sample_job *job, sample_totals *totals,
                            moments *earned, opsdp_error *error)
{
    sample_job wrapped = *job;
    wrapped.context = &(earning){job, earned};
    wrapped.act = act;
    wrapped.record = record;
    wrapped.take = take;
    return sample(source, &wrapped, totals, error);
}

void count_stage(opsdp_learner *learner, sample_totals totals, moments earned)
{
    learner->totals = totals;
    if (((const paper_state *)learner->state)->stage > 0)
        curve_reopen(&learner->history, &earned);
    learner_note_returns(learner, earned);
}
