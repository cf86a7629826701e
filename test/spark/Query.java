import org.apache.spark.sql.SparkSession;

/** Usage: Query.java TABLE_DIR OUTPUT_DIR SQL. Runs Spark SQL over the Iceberg table as `events`, into Parquet. */
public class Query {
  public static void main(String[] args) {
    SparkSession spark = SparkSession.builder().master("local[1]").config("spark.ui.enabled", "false")
        .config("spark.sql.warehouse.dir", args[1] + "-warehouse")
        .config("spark.sql.catalog.default_iceberg", "org.apache.iceberg.spark.SparkCatalog")
        .config("spark.sql.catalog.default_iceberg.type", "hadoop")
        .config("spark.sql.catalog.default_iceberg.warehouse", args[1] + "-warehouse")
        .config("spark.sql.parquet.outputTimestampType", "TIMESTAMP_MICROS").getOrCreate();
    spark.read().format("iceberg").load(args[0]).createOrReplaceTempView("events");
    spark.sql(args[2]).write().parquet(args[1]);
    spark.stop();
  }
}
