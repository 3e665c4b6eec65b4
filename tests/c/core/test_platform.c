/* Cores, and the limits of control groups, on copies of what the kernel shows. */
#include "support/testing.h"

#include <stdio.h>
#include <sys/stat.h>

#include "core/platform.h"

static char root[PATH_MAX];

static void put(const char *name, const char *text)
{
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", root, name);
    for (char *slash = path + strlen(root); (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    require(file, "cannot write %s", path);
    fputs(text, file);
    fclose(file);
}

static void start_system(const char *name, const char *groups, const char *mounts)
{
    snprintf(root, sizeof root, "%s", temporary_path(name));
    put("proc/self/cgroup", groups);
    put("proc/self/mountinfo", mounts);
}

#define UNIFIED "30 1 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
#define NO_V1_LIMIT "9223372036854771712\n"

TEST(a_slurm_job_under_v2_has_the_least_limit_of_its_ancestors)
{
    start_system("v2", "0::/slurm/job_7/step_0/task_0\n",
                 "1 0 8:1 / / rw - ext4 /dev/a rw\n" UNIFIED);
    put("sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n");
    put("sys/fs/cgroup/slurm/job_8/memory.max", "1000\n");
    assert_true(isinf(platform_group_memory(root)));
    put("sys/fs/cgroup/slurm/memory.max", "9000\n");
    put("sys/fs/cgroup/slurm/job_7/memory.max", "4000\n");
    put("sys/fs/cgroup/slurm/job_7/step_0/memory.max", "5000\n");
    assert_near(platform_group_memory(root), 4000, 0);
}

TEST(a_slurm_job_under_v1_beside_an_empty_v2)
{
    start_system("v1", "5:cpu,cpuacct:/other\n4:blkio,memory:/slurm/job_7/step_0\n0::/\n",
                 "33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                 "36 32 0:33 / /cg/with\\040space rw - cgroup cgroup rw,blkio,memory\n" UNIFIED);
    put("cg/cpu/slurm/memory.limit_in_bytes", "1000\n");
    put("cg/with space/other/memory.limit_in_bytes", "2000\n");
    put("cg/with space/slurm/job_7/memory.limit_in_bytes", "8589934592\n");
    put("cg/with space/slurm/job_7/step_0/memory.limit_in_bytes", NO_V1_LIMIT);
    assert_near(platform_group_memory(root), 8589934592, 0);
}

TEST(a_container_under_v1_sees_only_its_own_part)
{
    start_system("docker", "4:memory:/pod/abc/inner\n",
                 "37 32 0:33 /pod/ab /elsewhere ro - cgroup cgroup rw,memory\n"
                 "36 32 0:33 /pod/abc /sys/fs/cgroup/memory ro - cgroup cgroup rw,memory\n");
    put("elsewhere/memory.limit_in_bytes", "1000\n");
    put("sys/fs/cgroup/memory/inner/memory.limit_in_bytes", "7000\n");
    assert_near(platform_group_memory(root), 7000, 0);
    put("sys/fs/cgroup/memory/memory.stat", "cache 12\nhierarchical_memory_limit 6000\n");
    assert_near(platform_group_memory(root), 6000, 0);
}

TEST(a_container_under_v2_is_the_root_of_its_namespace)
{
    start_system("namespace", "0::/\n", UNIFIED);
    put("sys/fs/cgroup/memory.max", "3000\n");
    assert_near(platform_group_memory(root), 3000, 0);
}

TEST(a_quota_under_v2_is_the_least_of_the_ancestors_and_bounds_the_threads)
{
    int32_t cores = platform_cores().count;
    start_system("quota2", "0::/pod/job\n", UNIFIED);
    put("sys/fs/cgroup/pod/job/cpu.max", "max 100000\n");
    assert_true(isinf(platform_group_cores(root)));
    assert_int_equal(platform_threads(root), cores);
    put("sys/fs/cgroup/pod/cpu.max", "75000 50000\n");
    assert_near(platform_group_cores(root), 1.5, 0);
    assert_int_equal(platform_threads(root), cores < 2 ? cores : 2);
    put("sys/fs/cgroup/pod/job/cpu.max", "25000 100000\n");
    assert_near(platform_group_cores(root), 0.25, 0);
    assert_int_equal(platform_threads(root), 1);
}

TEST(a_quota_under_v1_comes_from_the_cpu_controller_alone)
{
    start_system("quota1", "5:cpu,cpuacct:/job\n4:cpuset:/other\n",
                 "33 32 0:30 / /cg/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
                 "34 32 0:31 / /cg/cpuset rw - cgroup cgroup rw,cpuset\n");
    put("cg/cpuset/cpu.cfs_quota_us", "1000\n");
    put("cg/cpuset/cpu.cfs_period_us", "100000\n");
    put("cg/cpu/job/cpu.cfs_quota_us", "-1\n");
    put("cg/cpu/job/cpu.cfs_period_us", "200000\n");
    assert_true(isinf(platform_group_cores(root)));
    put("cg/cpu/job/cpu.cfs_quota_us", "600000\n");
    assert_near(platform_group_cores(root), 3, 0);
}

TEST(missing_or_damaged_files_set_no_limit)
{
    assert_true(isinf(platform_group_memory(temporary_path("nothing"))));
    start_system("damaged", "memory\n0:\n", "1 - cgroup2\n - cgroup\n\n" UNIFIED);
    assert_true(isinf(platform_group_memory(root)));
}

TEST(a_thread_keeps_to_one_core_and_gets_the_others_back)
{
    core_set all = platform_cores();
    int32_t marked = 0;
    for (int core = 0; core < MAX_CORES; core++)
        marked += all.has[core];
    assert_in_range(marked, 1, MAX_CORES);
    assert_int_equal(marked, all.count);
    platform_keep_to_one_core();
    assert_int_equal(platform_cores().count, PLATFORM_LINUX ? 1 : all.count);
    platform_keep_to(&all);
    assert_int_equal(platform_cores().count, all.count);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_slurm_job_under_v2_has_the_least_limit_of_its_ancestors),
        cmocka_unit_test(a_slurm_job_under_v1_beside_an_empty_v2),
        cmocka_unit_test(a_container_under_v1_sees_only_its_own_part),
        cmocka_unit_test(a_container_under_v2_is_the_root_of_its_namespace),
        cmocka_unit_test(a_quota_under_v2_is_the_least_of_the_ancestors_and_bounds_the_threads),
        cmocka_unit_test(a_quota_under_v1_comes_from_the_cpu_controller_alone),
        cmocka_unit_test(missing_or_damaged_files_set_no_limit),
        cmocka_unit_test(a_thread_keeps_to_one_core_and_gets_the_others_back)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
