/* opsdp train: learn, save, and only then evaluate, so that no later trouble loses the policy. */
#include "train.h"

#include "blas.h"
#include "core/buffer.h"
#include "files.h"
#include "log_data.h"
#include "output.h"
#include "progress.h"
#include "ranks.h"
#include "signals.h"

typedef struct training {
    train_request request;
    meter gauge;
    opsdp_problem *problem;
    opsdp_log *log;
    opsdp_learner *learner;
    opsdp_policy *policy;
    json_t *report;
    buffer spare_path;
    const char *saved; /* the policy file that was written, or NULL */
} training;

static void training_free(training *job)
{
    buffer_free(&job->spare_path);
    json_decref(job->report);
    opsdp_policy_free(job->policy);
    opsdp_learner_free(job->learner);
    opsdp_log_free(job->log);
    opsdp_problem_free(job->problem);
}

static opsdp_status prepare(const invocation *call, training *job, opsdp_error *error)
{
    train_request *request = &job->request;
    TRY(train_parse(call, request, error));
    named_path outputs[] = {{"--out", request->out},
                            {"--log", request->log},
                            {"--save-episodes", request->episodes_out},
                            {"--checkpoint", request->options.checkpoint}};
    int count = sizeof outputs / sizeof *outputs;
    if (ranks_is_first())
        TRY(check_outputs(outputs, count, request->name, request->source.features, error));
    for (int i = 0; i < count; i++)
        if (outputs[i].path)
            TRY(check_apart(outputs[i], (named_path){"--data", request->data}, error));
    request->quiet |= !ranks_is_first();
    TRY(blas_reserve(&request->options.threads, error));
    if (request->name)
        TRY(open_source(request->name, &request->source, &job->problem, error));
    if (request->data)
        TRY(data_open(request, &job->problem, &job->log, error));
    meter_start(&job->gauge, "learning", request->episodes, request->steps, request->quiet,
                &request->options);
    TRY(opsdp_learner_create(job->problem, &request->options, &job->learner, error));
    opsdp_learner_set_target(job->learner, request->target);
    if (ranks_cluster())
        opsdp_learner_join(job->learner, ranks_cluster());
    return OPSDP_OK;
}

static opsdp_status fetch_report(training *job, opsdp_error *error)
{
    char *text;
    TRY(opsdp_learner_report(job->learner, &text, error));
    json_decref(job->report);
    job->report = json_loads(text, 0, NULL);
    opsdp_text_free(text);
    return job->report ? OPSDP_OK : NO_MEMORY(error);
}

static opsdp_status resume_if_asked(training *job, opsdp_error *error)
{
    const train_request *request = &job->request;
    const char *path = request->options.checkpoint;
    bool found = path && path_is_file(path);
    TRY(ranks_follow_first(&found, error));
    if (found && request->resume)
        TRY(ranks_agree(opsdp_learner_resume(job->learner, path, error), error));
    if (request->quiet)
        return OPSDP_OK;
    if (found && request->resume) {
        TRY(fetch_report(job, error));
        notify("resuming from %s, after %s episodes", path,
               grouped(report_count(job->report, "episodes")).text);
    } else if (found) {
        notify("%s will be replaced; with --resume the run would go on from it", path);
    } else if (request->resume) {
        notify("no checkpoint at %s yet: starting afresh", path);
    }
    return OPSDP_OK;
}

/* A run that was resumed holds its log already, and has its coverage if the fit had ended. */
static opsdp_status learn(training *job, opsdp_error *error)
{
    const train_request *request = &job->request;
    if (job->log) {
        TRY(fetch_report(job, error));
        if (!json_is_number(json_object_get(job->report, "log_coverage")))
            TRY(ranks_agree(data_learn(request, job->problem, job->learner, job->log, error),
                            error));
    }
    if (!data_plays_on(request))
        return OPSDP_OK;
    return opsdp_learn(job->learner, request->episodes, request->steps, error);
}

/* A run that was cut short replaces an older policy only if the user stopped it and it has learned
 * something. After a failure, what was learned goes beside the older policy. */
static opsdp_status save_policy(training *job, opsdp_status ending, opsdp_error *error)
{
    const char *path = job->request.out;
    bool learned = report_count(job->report, "rounds") > 0;
    if (!path)
        return OPSDP_OK;
    if (ending != OPSDP_OK && !learned && (ending != OPSDP_STOPPED || path_is_file(path)))
        return OPSDP_OK;
    if (ending != OPSDP_OK && ending != OPSDP_STOPPED && path_is_file(path)) {
        buffer_printf(&job->spare_path, "%s.partial", path);
        TRY(buffer_status(&job->spare_path, error));
        path = job->spare_path.data;
    }
    TRY(opsdp_policy_save(job->policy, path, error));
    job->saved = path;
    return OPSDP_OK;
}

static opsdp_status keep_results(training *job, opsdp_status ending, opsdp_error *error)
{
    TRY(opsdp_learner_policy(job->learner, &job->policy, error));
    TRY(data_name_policy(&job->request, job->log, &job->policy, error));
    if (!ranks_is_first())
        return OPSDP_OK;
    TRY(fetch_report(job, error));
    TRY(save_policy(job, ending, error));
    TRY(data_describe(&job->request, job->log, job->report, error));
    if (ending != OPSDP_OK && report_count(job->report, "episodes") == 0)
        return OPSDP_OK;
    if (job->request.episodes_out)
        TRY(data_save_episodes(&job->request, job->learner, job->log, error));
    return job->request.log ? train_write_log(job->report, job->request.log, error) : OPSDP_OK;
}

static opsdp_status assess(const training *job, assessment *worth, opsdp_error *error)
{
    const train_request *request = &job->request;
    if (request->eval_episodes != 0)
        TRY(assess_by_play(job->problem, job->policy, MAX(request->eval_episodes, 0),
                           request->options, request->quiet, worth, error));
    opsdp_learner_widen(job->learner, &worth->fresh);
    if (!ranks_is_first())
        return OPSDP_OK;
    signals_defer(false); /* all is saved, and the exact solver takes no callback */
    if (signals_noted())
        return OPSDP_STOPPED;
    return assess_exactly(job->problem, job->policy, worth, error);
}

static opsdp_status assess_by_log(training *job, assessment *worth, opsdp_error *error)
{
    const train_request *request = &job->request;
    opsdp_policy_objective(job->policy, &worth->continuing, &worth->discount);
    meter_start(&job->gauge, "valuing", 0, 0, request->quiet, &job->request.options);
    opsdp_status status =
        data_value(request, job->problem, job->learner, job->log, job->report, error);
    meter_stop(&job->gauge);
    return status;
}

/* Adds to the message of a run that was cut short where its policy is. */
static opsdp_status explain(const training *job, opsdp_status status, opsdp_error *error)
{
    opsdp_error cause = status == OPSDP_STOPPED ? (opsdp_error){"interrupted"} : *error;
    if (job->saved)
        return FAIL(error, status, "%s\nThe best policy so far is in %s", cause.message,
                    job->saved);
    *error = cause;
    return status;
}

static opsdp_status run(const invocation *call, opsdp_error *error)
{
    __attribute__((cleanup(training_free))) training job = {0};
    const train_request *request = &job.request;
    TRY(ranks_start(error));
    TRY(ranks_agree(prepare(call, &job, error), error));
    TRY(resume_if_asked(&job, error));

    signals_defer(true);
    opsdp_status status = learn(&job, error);
    double seconds = meter_stop(&job.gauge);
    opsdp_error trouble;
    opsdp_status kept = keep_results(&job, status, &trouble);
    if (kept != OPSDP_OK) {
        if (status != OPSDP_OK && status != OPSDP_STOPPED)
            notify("%s", error->message);
        *error = trouble;
        return explain(&job, kept, error);
    }

    assessment worth = {0};
    if (status == OPSDP_OK && request->name)
        status = assess(&job, &worth, error);
    else if (status == OPSDP_OK && request->eval_episodes != 0 && ranks_is_first())
        status = assess_by_log(&job, &worth, error);
    if (ranks_is_first() && (status == OPSDP_OK || status == OPSDP_STOPPED)) {
        if (request->json)
            TRY(train_print_json(job.report, &worth, job.saved, error));
        else
            train_print_summary(job.report, &worth, job.saved, request->out, seconds);
    }
    return status == OPSDP_OK ? OPSDP_OK : explain(&job, status, error);
}

const command train_command = {
    "train", "[SOURCE]", "Learn a policy",
    "Examples:\n"
    "  opsdp train deep-sea:size=20 --out policy.json\n"
    "  opsdp train --data log.csv --out policy.json\n"
    "  opsdp train mdp.csv --horizon 20 --start 0 --mode paper --episodes 2e7\n",
    run};
