//! The numbers of the FIF blocks, tags and data types that are used here.

pub mod block {
    pub const MEASUREMENT: i32 = 100;
    pub const MEASUREMENT_INFO: i32 = 101;
    pub const RAW_DATA: i32 = 102;
    pub const PROCESSED_DATA: i32 = 103;
    pub const EVOKED: i32 = 104;
    pub const ASPECT: i32 = 105;
    pub const HEAD_POINTS: i32 = 107;
    pub const HPI_MEASUREMENT: i32 = 108;
    pub const HPI_RESULT: i32 = 109;
    pub const HPI_COIL: i32 = 110;
    pub const CONTINUOUS_DATA: i32 = 112;
    pub const CHANNEL: i32 = 113;
    pub const REFERENCE: i32 = 118;
    pub const SHIELDED_RAW_DATA: i32 = 119;
    pub const SHIELDED_ASPECT: i32 = 120;
    pub const BEM: i32 = 310;
    pub const BEM_SURFACE: i32 = 311;
    pub const PROJECTORS: i32 = 313;
    pub const PROJECTOR: i32 = 314;
    pub const MNE: i32 = 350;
    pub const SOURCE_SPACE: i32 = 351;
    pub const FORWARD: i32 = 352;
    pub const PARENT_MRI: i32 = 353;
    pub const PARENT_MEASUREMENT: i32 = 354;
    pub const COVARIANCE: i32 = 355;
    pub const INVERSE: i32 = 356;
    pub const NAMED_MATRIX: i32 = 357;
    pub const BAD_CHANNELS: i32 = 359;
    pub const COMPENSATIONS: i32 = 370;
    pub const COMPENSATION: i32 = 371;
    pub const EPOCHS: i32 = 373;
    pub const SSS_INFO: i32 = 502;
    pub const HISTORY: i32 = 900;
    pub const HISTORY_STEP: i32 = 901;
    pub const ANNOTATIONS: i32 = 3810;

    /// The blocks that hold the samples of a continuous recording.
    pub const CONTINUOUS: [i32; 3] = [RAW_DATA, CONTINUOUS_DATA, SHIELDED_RAW_DATA];
}

pub mod tag {
    pub const FILE_ID: i32 = 100;
    pub const DIRECTORY_POINTER: i32 = 101;
    pub const BLOCK_START: i32 = 104;
    pub const BLOCK_END: i32 = 105;
    pub const NOTHING: i32 = 108;

    // These are written, and never read.
    pub const TRIALS: i32 = 207;
    pub const LAST_SAMPLE: i32 = 209;
    pub const HIGHPASS: i32 = 223;
    pub const SSS_FREE_COMPONENTS: i32 = 278;
    pub const ROW_COUNT: i32 = 3504;
    pub const COLUMN_COUNT: i32 = 3505;
    pub const BASELINE_START: i32 = 3568;
    pub const BASELINE_END: i32 = 3569;

    /// Not of the format: it marks the place where a damaged file could not be read.
    pub const DAMAGE: i32 = -1;

    pub const DATA_BUFFER: i32 = 300;
    pub const EPOCH: i32 = 302;
    pub const GAIN: i32 = 3520;
    /// The tags whose data stay in the file until they are asked for.
    pub const BULK: [i32; 3] = [DATA_BUFFER, EPOCH, GAIN];

    macro_rules! eager_tags {
        ($($name:ident = $code:literal,)*) => {
            $(pub const $name: i32 = $code;)*
            /// The tags whose data are read at once. Those neither here nor in `BULK` are skipped.
            pub const EAGER: &[i32] = &[$($code),*];
        };
    }

    eager_tags! {
        REFERENCE_ROLE = 115,
        REFERENCE_NUMBER = 117,
        REFERENCE_NAME = 118,
        CHANNEL_COUNT = 200,
        RATE = 201,
        CHANNEL = 203,
        DATE = 204,
        COMMENT = 206,
        FIRST_SAMPLE = 208,
        ASPECT_KIND = 210,
        HEAD_POINT = 213,
        LOWPASS = 219,
        TRANSFORM = 222,
        FIRST_TIME = 229,
        NAME = 233,
        HEAD_POINT_STRING = 234,
        COIL_FREQUENCY = 236,
        CHANNEL_NAME = 258,
        SSS_INNER_ORDER = 266,
        SSS_COMPONENTS = 269,
        SKIP_BUFFERS = 301,
        SKIP_SAMPLES = 303,
        SURFACE_ID = 3101,
        SURFACE_POINTS = 3105,
        SURFACE_TRIANGLES = 3106,
        BEM_FRAME = 3112,
        PROJECTOR_KIND = 3411,
        PROJECTOR_COUNT = 3414,
        PROJECTOR_VECTORS = 3415,
        PROJECTOR_CHANNELS = 3417,
        ROW_NAMES = 3502,
        COLUMN_NAMES = 3503,
        FRAME = 3506,
        CHANNEL_NAMES = 3507,
        SOURCE_POINTS = 3510,
        SOURCE_NORMALS = 3511,
        SOURCE_SELECTION = 3513,
        SUBJECT = 410,
        SOURCE_SPACE_ID = 3517,
        SOURCE_SPACE_TYPE = 3518,
        SOURCE_ORIENTATION = 3521,
        COVARIANCE_KIND = 3530,
        COVARIANCE_SIZE = 3531,
        COVARIANCE_TRIANGLE = 3532,
        COVARIANCE_DIAGONAL = 3533,
        DEGREES_OF_FREEDOM = 3536,
        PROJECTOR_ACTIVE = 3560,
        ANNOTATION_ONSETS = 3568,
        ANNOTATION_ENDS = 3569,
        COMPENSATION_KIND = 3580,
        COMPENSATION_WEIGHTS = 3581,
        COMPENSATION_CALIBRATED = 3582,
    }
}

pub mod data {
    pub const VOID: i32 = 0;
    pub const SHORT: i32 = 2;
    pub const INT: i32 = 3;
    pub const FLOAT: i32 = 4;
    pub const DOUBLE: i32 = 5;
    pub const STRING: i32 = 10;
    pub const PACKED_16: i32 = 16;
    /// An offset and a scale, and then 16-bit integers.
    pub const OLD_PACK: i32 = 23;
    pub const CHANNEL: i32 = 30;
    pub const ID: i32 = 31;
    pub const HEAD_POINT: i32 = 33;
    pub const TRANSFORM: i32 = 35;
    /// Added to a type of number: its rows, followed by the counts of columns, rows and dimensions.
    pub const MATRIX: i32 = 0x4000_0000;
}
