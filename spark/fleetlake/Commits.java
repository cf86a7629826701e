package fleetlake;

import java.util.Comparator;
import java.util.HashSet;
import java.util.TreeMap;
import org.apache.iceberg.BaseTransaction;
import org.apache.iceberg.ExpireSnapshots;
import org.apache.iceberg.Snapshot;
import org.apache.iceberg.TableMetadata;
import org.apache.iceberg.TableOperations;
import org.apache.iceberg.Transaction;
import org.apache.iceberg.Transactions;
import org.apache.iceberg.exceptions.CommitFailedException;

/** Iceberg's own retry applies a change to the winner of a race unseen. Here the plan sees it, and may refuse. */
final class Commits {
  static final String FILES_SEQUENCE = "fleetlake.files-sequence";
  private static final int MAX_ATTEMPTS = 200;
  private static final int RECENT_SNAPSHOTS = 100;
  private static final int HOURLY_SNAPSHOTS = 48;

  interface Plan {
    void change(TableMetadata current, Transaction transaction) throws Exception;
  }

  static void commit(TableOperations table, Plan plan) throws Exception {
    for (int attempt = 1; ; attempt++) {
      table.refresh();
      var transaction = (BaseTransaction) Transactions.newTransaction("lake", table);
      TableMetadata base = transaction.startMetadata();
      plan.change(base, transaction);
      if (transaction.currentMetadata() == base) return;
      Removals.advanceLog(base, transaction);
      // A catalog can require that `main` is where it was, but not that a property is. So every change moves it.
      if (table instanceof CatalogTable && !addsSnapshot(transaction)) {
        transaction.newFastAppend().set(FILES_SEQUENCE, Long.toString(filesSequence(base))).commit();
      }
      capSnapshots(transaction);
      TableMetadata next = transaction.currentMetadata();
      try {
        table.commit(base, next);
        return;
      } catch (CommitFailedException lost) {
        // The conflict may be with this very commit, sent before by a proxy.
        if (addsSnapshot(transaction) && table.refresh().snapshot(next.currentSnapshot().snapshotId()) != null) return;
        if (attempt == MAX_ATTEMPTS) throw lost;
        Thread.sleep((long) (Math.random() * 50));
      }
    }
  }

  /** The commit whose rows the table has now, as `sequenceOf` in src/lake/iceberg/sequence.ts. A rollback lowers it. */
  static long filesSequence(TableMetadata table) {
    Snapshot current = table.currentSnapshot();
    if (current == null) return 0;
    String noted = current.summary().get(FILES_SEQUENCE);
    return noted == null ? current.sequenceNumber() : Long.parseLong(noted);
  }

  private static boolean addsSnapshot(BaseTransaction transaction) {
    return transaction.currentMetadata().lastSequenceNumber() > transaction.startMetadata().lastSequenceNumber();
  }

  /** Bounds the metadata as src/lake/iceberg/history.ts does. It deletes no file. */
  private static void capSnapshots(BaseTransaction transaction) {
    TableMetadata metadata = transaction.currentMetadata();
    var older = metadata.snapshots().stream()
        .sorted(Comparator.comparingLong(Snapshot::sequenceNumber).reversed()).skip(RECENT_SNAPSHOTS).toList();
    var hourly = new TreeMap<Long, Long>(Comparator.reverseOrder());
    older.forEach(snapshot -> hourly.putIfAbsent(snapshot.timestampMillis() / 3_600_000, snapshot.snapshotId()));
    var kept = new HashSet<>(hourly.values().stream().limit(HOURLY_SNAPSHOTS).toList());
    metadata.refs().values().forEach(ref -> kept.add(ref.snapshotId()));
    var dropped = older.stream().map(Snapshot::snapshotId).filter(id -> !kept.contains(id)).toList();
    if (dropped.isEmpty()) return;
    var expiry = transaction.expireSnapshots().expireOlderThan(0).cleanupLevel(ExpireSnapshots.CleanupLevel.NONE);
    dropped.forEach(expiry::expireSnapshotId);
    expiry.commit();
  }
}
