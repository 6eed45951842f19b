import threading

from femrom.base import threads


def counts():
    return {pool["num_threads"] for pool in threads._controller().select(user_api="blas").info()}


def test_overlapping_calls_restore_the_threads():
    entered, released = threading.Event(), threading.Event()

    def second():
        with threads.one_thread():
            entered.set()
            released.wait(60)

    other = threading.Thread(target=second)
    with threads._controller().limit(limits=2, user_api="blas"):
        with threads.one_thread():
            other.start()
            assert entered.wait(60)
            during = counts()
        released.set()
        other.join()
        assert (during, counts()) == ({1}, {2})
