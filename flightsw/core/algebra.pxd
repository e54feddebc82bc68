from libc.stdint cimport uint64_t


cdef extern from "algebra.hpp" namespace "loopsat" nogil:
    cdef cppclass Vec3:
        double x, y, z
        Vec3()
        Vec3(double, double, double)
        Vec3 operator+(Vec3)
        Vec3 operator-(Vec3)
        Vec3 operator-()
        Vec3 operator/(double)

    cdef cppclass Mat3:
        Vec3 x, y, z
        Mat3()
        Mat3(Vec3, Vec3, Vec3)
        Vec3 operator*(Vec3)
        Mat3 operator+(Mat3)
        Mat3 operator-(Mat3)

    cdef cppclass Quat:
        double w
        Vec3 v
        Quat()
        Quat(double, Vec3)
        Quat operator*(Quat)

    cdef cppclass Noise:
        uint64_t state
        double uniform()
        double normal()

    Vec3 operator*(double, Vec3)

    double sign(double)
    double clip(double, double limit)
    Vec3 clip(Vec3, double limit)
    double saturate(double, double layer)
    Vec3 saturate(Vec3, double layer)
    double signed_power(double, double exponent)
    double quantise(double, double step)
    Vec3 quantise(Vec3, double step)
    double dot(Vec3, Vec3)
    Vec3 cross(Vec3, Vec3)
    double norm(Vec3)
    double largest(Vec3)
    Vec3 across(Vec3)
    Vec3 rotate_about_z(Vec3, double turn)
    Vec3 unit(Vec3)
    Quat unit(Quat)

    Mat3 outer(Vec3, Vec3)
    Mat3 transpose(Mat3)
    Mat3 inverse(Mat3)
    double determinant(Mat3)

    Quat conjugate(Quat)
    Vec3 rotate(Quat, Vec3)
    Vec3 unrotate(Quat, Vec3)
    Quat shortest(Quat)
    Vec3 to_mrp(Quat)
    double angle(Quat)
    Quat about_axis(Vec3 axis, double turn)
    Quat from_rotation_vector(Vec3)
    Quat from_axes(Vec3, Vec3, Vec3)
    Quat orbit_frame(Vec3 position, Vec3 velocity)
    Vec3 orbit_rate(Vec3 position, Vec3 velocity)

    Vec3 load_vec3(const double*)
    Quat load_quat(const double*)
    void store(double*, Vec3)
    void store(double*, Quat)


cdef inline Vec3 as_vec3(values) except *:
    return Vec3(values[0], values[1], values[2])


cdef inline Mat3 as_mat3(rows) except *:
    return Mat3(as_vec3(rows[0]), as_vec3(rows[1]), as_vec3(rows[2]))


cdef inline Quat as_quat(values) except *:
    return unit(Quat(values[0], as_vec3(values[1:])))
